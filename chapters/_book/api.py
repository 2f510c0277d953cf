"""Corrections to the way autodoc presents the library."""

import inspect
import re
from dataclasses import is_dataclass
from typing import Any

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation


def hide_constructor(
    app: Sphinx, kind: str, name: str, item: object, *rest: Any
) -> tuple[str, None] | None:
    """Leave out the signature of a dataclass: readers get one from a function."""
    return ("", None) if kind == "class" and is_dataclass(item) else None


def name_array_like(
    app: Sphinx, kind: str, name: str, item: object, options: object, signature: str, result: str
) -> tuple[str, str] | None:
    """Write ``ArrayLike`` where autodoc has spelt out the union that it stands for."""
    union = stringify_annotation(ArrayLike, "smart")
    return (signature.replace(union, "ArrayLike"), result) if union in (signature or "") else None


def keep_sentence(
    app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """Restore a property's docstring, in which Napoleon reads any colon as ending a type."""
    if kind == "property":
        lines[:] = [*(inspect.getdoc(item) or "").splitlines(), ""]


def shorten_types(
    app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """Drop the module paths, many of them private, from the types of attributes."""
    for index, line in enumerate(lines):
        if line.startswith(":vartype "):
            lines[index] = re.sub(r"(\w+\.)+(?=\w)", "", line)
