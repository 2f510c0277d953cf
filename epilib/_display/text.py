"""Equations and tables for a notebook."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from IPython.display import display

from epilib._model.errors import ModelError
from epilib._model.typeset import aligned, inline, latex, markdown_table, number, powers_of_ten


def show_math(equations: Mapping[Any, Any], *, terms_per_line: int | None = None) -> None:
    """Display typeset equations, one to a line, from a mapping of left sides to right sides.

    A side is sympy, a number, or a string of LaTeX. A tuple on the right is a chain, a = b = c.
    A ``Poly`` keeps its descending powers, and a symbol named ``S_star`` is shown as a starred S.
    ``terms_per_line`` breaks long sums over several lines.
    """

    def side(value: Any) -> str:
        if terms_per_line and isinstance(value, sp.Add):
            terms = sorted(value.as_ordered_terms(), key=lambda t: t.could_extract_minus_sign())
            starts = range(0, len(terms), terms_per_line)
            lines = (" + ".join(map(latex, terms[i : i + terms_per_line])) for i in starts)
            return r" \\ &\quad + ".join(lines).replace("+ -", "-")
        return value if isinstance(value, str) else latex(value)

    def chain(value: Any) -> str:
        return " = ".join(map(side, value if isinstance(value, tuple) else [value]))

    publish(aligned((side(left), chain(right)) for left, right in equations.items()), "<equations>")


def show_table(header: Iterable[Any], rows: Iterable[Iterable[Any]], *, digits: int = 6) -> None:
    """Display a table. Strings are Markdown, sympy is typeset and floats are rounded."""

    def cell(value: Any) -> str:
        if isinstance(value, list | tuple | np.ndarray):
            return ", ".join(map(cell, value))
        if isinstance(value, float | complex | sp.Float):
            text = number(value, digits)
            return f"${powers_of_ten(text)}$" if "e" in text else text.replace("-", "−")
        if isinstance(value, sp.Basic):
            text = latex(value)
            return inline(
                "$" + (text if value.is_number else text.replace(r"\frac", r"\dfrac")) + "$"
            )
        return inline(str(value))

    titles, body = [cell(title) for title in header], [[cell(x) for x in row] for row in rows]
    if any(len(row) != len(titles) for row in body):
        raise ModelError(f"every row needs {len(titles)} cells, as the header has.")
    publish(markdown_table(titles, body), "<table>")


def publish(markdown: str, plain: str, **others: Any) -> None:
    """Display Markdown, with a short plain form and any other forms by media type."""
    display({"text/markdown": markdown, "text/plain": plain, **others}, raw=True)
