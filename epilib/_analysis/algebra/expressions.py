"""Small questions about an expression, and forms of it, that several topics share."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from epilib._analysis.algebra.terms import Rates, Symbols


@lru_cache(maxsize=64)
def jacobian(rhs: Rates, states: Symbols) -> sp.ImmutableMatrix:
    """Return the Jacobian, shared by all models with these equations."""
    entries = [f.diff(x) if f.has(x) else 0 for f in rhs for x in states]
    return sp.ImmutableMatrix(len(rhs), len(states), entries)


def unread(compartments: Iterable[sp.Symbol], rhs: Rates) -> list[sp.Symbol]:
    """Return the compartments on which no equation depends, such as cumulative cases."""
    return [x for x in compartments if not any(f.has(x) for f in rhs)]


def is_finite(expr: sp.Basic) -> bool:
    """Whether an expression or a matrix is free of infinities and of 0/0."""
    return not expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo)


def exponent_names(rhs: Rates) -> set[sp.Symbol]:
    """Return the names that occur in an exponent."""
    return {name for f in rhs for power in f.atoms(sp.Pow) for name in power.exp.free_symbols}


def made_positive(expr: sp.Expr, or_zero: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Tell sympy that every symbol is positive, or nonnegative for those listed."""
    weak = set(or_zero)
    return expr.xreplace(
        {
            x: sp.Symbol(x.name + str(getattr(x, "dummy_index", "")), **{sign: True})
            for x in expr.free_symbols
            for sign in ["nonnegative" if x in weak else "positive"]
        }
    )


def has_minus(term: sp.Expr) -> bool:
    """Whether the number in front of a term is negative."""
    return bool(term.as_coeff_Mul()[0] < 0)


def is_negative(coefficient: sp.Expr) -> bool:
    """Whether a coefficient reads as negative: ``p - 1`` does and ``1 - p`` does not.

    Where small equal values cannot tell, as in ``-(a - b)/K``, the sign in front decides.
    """
    top = sp.numer(coefficient)
    size = top.xreplace(dict.fromkeys(top.free_symbols, sp.Rational(1, 1000)))
    return bool((size or coefficient.as_coeff_Mul()[0]).is_negative)


def factored(expr: sp.Expr) -> sp.Expr:
    """Factor an expression, writing each difference as one product less another."""
    if len(expr.free_symbols) > 8 and sp.count_ops(expr) > 400:  # slow, and unreadable either way
        return sp.factor_terms(expr)
    sign, rest = sp.factor(expr).as_coeff_Mul()
    factors = []
    for base, power in (part.as_base_exp() for part in sp.Mul.make_args(rest)):
        taken = sp.Add(*(t for t in sp.Add.make_args(base) if t.could_extract_minus_sign()))
        if base.is_Add and taken != 0:
            flip = -1 if sign < 0 and power.is_odd else 1
            split = flip * sp.factor(base - taken) + flip * sp.factor(taken)
            base, sign = min(flip * base, split, key=sp.count_ops), flip * sign
        factors.append(base**power)
    return sp.Mul(sign, *factors)
