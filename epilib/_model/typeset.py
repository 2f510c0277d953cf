"""Mathematics, numbers and tables as Markdown, the same on every machine."""

import html
import re
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter


class Displayed:
    """A result that shows itself as Markdown and keeps its plain form short."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"


class _Printer(LatexPrinter):
    """Writes ``S_star`` as a starred S, and a sum with a positive term first."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if expr.name.endswith("_star") and expr.name != "_star":
            return "{" + self._print_Symbol(sp.Symbol(expr.name.removesuffix("_star"))) + "^*}"
        return super()._print_Symbol(expr, style)

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())


def latex(expr: Any) -> str:
    """Return LaTeX for a sympy object or a number. Floats are rounded."""
    if isinstance(expr, float | complex):
        return re.sub(r"e([+-])0*(\d+)", _power_of_ten, number(expr))
    return _Printer({"ln_notation": True, "mat_delim": "("}).doprint(expr)


def _power_of_ten(match: re.Match[str]) -> str:
    return rf" \times 10^{{{match[1].strip('+')}{match[2]}}}"


def number(value: Any, digits: int = 6) -> str:
    """Round a real or complex number, dropping a part that is only rounding noise."""
    z = complex(value)
    noise = 1e-10 * abs(z)
    if not abs(z.imag) > noise:
        return f"{z.real + 0.0:.{digits}g}"
    real = z.real if abs(z.real) > noise else 0.0
    return f"{real:.{digits}g} {'+' if z.imag > 0 else '-'} {abs(z.imag):.{digits}g}i"


def escape(text: str) -> str:
    """Make text safe to place in Markdown, where it then reads exactly as written."""
    plain = html.escape(" ".join(text.split()), quote=False)
    return re.sub(r"([\\`*_\[\]{}|$~])", r"\\\1", plain)


def markdown_table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Lay out cells, which are already Markdown, as a table."""
    titles = list(header)
    lines = [titles, [":--"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def aligned(pairs: Iterable[tuple[str, str]]) -> str:
    """Return a display of equations from the LaTeX of their left and right sides."""
    lines = " \\\\[4pt]\n".join(f"{left} &= {right}" for left, right in pairs)
    return f"\n$$\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n$$\n"
