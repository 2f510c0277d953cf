"""Two corrections to the way autodoc presents the library."""

import inspect
from dataclasses import is_dataclass
from typing import Any

from sphinx.application import Sphinx


def hide_constructor(
    app: Sphinx, kind: str, name: str, item: object, *rest: Any
) -> tuple[str, None] | None:
    """Leave out the signature of a dataclass: readers get one from a function."""
    return ("", None) if kind == "class" and is_dataclass(item) else None


def keep_sentence(
    app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """Restore a property's docstring, in which Napoleon reads any colon as ending a type."""
    if kind == "property":
        lines[:] = [*(inspect.getdoc(item) or "").splitlines(), ""]
