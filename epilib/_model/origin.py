"""The place in a model file to which a message should point."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from epilib._model.errors import ModelError


@dataclass(frozen=True)
class Origin:
    """Where a model's text came from, so that a message can point into it."""

    source: str
    lines: dict[tuple[str, str], int]  # by field and name; the field "use" is a name's first use
    spelled: dict[str, str]

    @contextmanager
    def at(self, kind: str, name: object = "") -> Iterator[None]:
        """Prefix a ModelError raised inside with the place of this entry."""
        with located(self.source, self.lines.get((kind, str(name)))):
            yield


@contextmanager
def located(source: str, line: int | None = None) -> Iterator[None]:
    """Prefix a ModelError raised inside with a source and a line, where they are known."""
    try:
        yield
    except ModelError as error:
        place = ", ".join(filter(None, (source, f"line {line}" if line else "")))
        raise ModelError(f"{place}: {error}" if place else str(error)) from None
