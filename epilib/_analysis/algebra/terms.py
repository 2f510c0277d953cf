"""The right-hand sides as sums of terms, and the combinations in which terms cancel."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from math import prod

import sympy as sp
from sympy.polys.matrices import DomainMatrix

MOST_TERMS = 256  # a product with more stays as it is
Symbols = tuple[sp.Symbol, ...]
Rates = tuple[sp.Expr, ...]
Terms = dict[sp.Expr, sp.Expr]  # a function of the state -> its constant coefficient
Whole = Callable[[sp.Expr, sp.Expr], bool]


def summands(expr: sp.Expr, states: Symbols, whole: Whole | None = None) -> list[sp.Expr]:
    """Multiply out the sums that hold a state, except where ``whole(factor, rest)`` is true."""
    if expr.free_symbols.isdisjoint(states):
        return [expr]
    if expr.is_Add:
        return [term for part in expr.args for term in summands(part, states, whole)]
    if expr.is_Mul:
        choices = [
            [part] if whole and whole(part, expr / part) else summands(part, states, whole)
            for part in expr.args
        ]
        if prod(map(len, choices)) <= MOST_TERMS:
            return [sp.Mul(*choice) for choice in product(*choices)]
    return [expr]


def collected(expr: sp.Expr, states: Symbols, whole: Whole | None = None) -> Terms:
    """Return the coefficient of each function of the state in an expression."""
    terms: Terms = defaultdict(lambda: sp.S.Zero)
    for term in summands(expr, states, whole):
        coefficient, shape = term.as_independent(*states, as_Add=False)
        terms[shape] += coefficient
    return {shape: coefficient for shape, coefficient in terms.items() if coefficient != 0}


def cancelling(rows: Sequence[Terms]) -> dict[int, list[sp.Expr]]:
    """Return a basis of the weights w for which the sum of w[i] * rows[i] is zero.

    Each is keyed by its first nonzero position, where it is 1 and the others are 0.
    """
    names = tuple(set().union(*(c.free_symbols for row in rows for c in row.values())))
    if names:  # constant weights are quick to find, and are all if any one point has no more
        point = irregular(names)
        most = len(_null_space([{s: c.xreplace(point) for s, c in row.items()} for row in rows]))
        split = [{(s, m): k for s in r for m, k in collected(r[s], names).items()} for r in rows]
        if len(constant := _null_space(split)) == most:
            return constant
    return _null_space(rows)


def irregular(names: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Return values, the same at every call, among which no relation holds by accident."""
    draw = random.Random(0).uniform
    return {name: sp.Rational(draw(0, 1)) for name in sp.ordered(names)}


def _null_space(rows: Sequence[Terms]) -> dict[int, list[sp.Expr]]:
    shapes = dict.fromkeys(shape for row in rows for shape in row)
    entries = [[row.get(shape, sp.S.Zero) for row in reversed(rows)] for shape in shapes]
    matrix = DomainMatrix.from_list_sympy(len(shapes), len(rows), entries).to_sparse().to_field()
    echelon, pivots = matrix.rref()
    basis = [w[::-1] for w in echelon.nullspace_from_rref(pivots).to_Matrix().tolist()[::-1]]
    return {next(i for i, weight in enumerate(w) if weight != 0): w for w in basis}
