"""Equations with min or max, as several smooth ones."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from epilib._analysis.algebra.terms import Rates, Symbols


def pieces(rhs: Rates, states: Symbols) -> list[sp.Expr]:
    """Return each min and max that depends on the state."""
    return list(sp.ordered({p for f in rhs for p in f.atoms(sp.Min, sp.Max) if p.has(*states)}))


def smooth_versions(equations: Rates, states: Symbols) -> Iterator[tuple[Rates, dict]]:
    """Yield the equations once for each choice of argument in each min and max, with the choice."""
    corners = pieces(equations, states)
    for arguments in product(*(corner.args for corner in corners)):
        choice, smooth = dict(zip(corners, arguments, strict=True)), equations
        while pieces(smooth, states):
            smooth = tuple(f.xreplace(choice) for f in smooth)
        yield smooth, choice
