"""Write a flow's rate as a textbook would: in its shortest form, and with decimals as typed."""

import re

import sympy as sp

from epilib._model.model import Model
from epilib._model.typeset import latex


def rate_label(rate: sp.Expr, model: Model) -> str:
    """Return LaTeX for a rate, using the model's definitions where they shorten it."""

    def width(expr: sp.Expr) -> int:
        marks = re.findall(r"\\[A-Za-z]+|[\w+\-()]", _written(expr))
        return sum(mark not in (r"\dfrac", r"\left", r"\right", "_") for mark in marks)

    best = min(sp.factor_terms(rate), rate, key=width)
    for name in model.definitions:
        meaning = model.written_out(name)
        if meaning != 0 and meaning.free_symbols <= rate.free_symbols:
            ratio = sp.factor_terms(sp.together(rate) / sp.together(meaning))
            forms = ratio * name, sp.factor_terms(rate - meaning) + name, best.subs(meaning, name)
            best = min(best, *forms, key=width)
    return _written(best)


def _written(expr: sp.Expr) -> str:
    def is_decimal(part: sp.Expr) -> bool:
        return part.is_Rational and part.q > 1 and 10**9 % part.q == 0

    roots = {power: power for power in expr.atoms(sp.Pow)}  # their exponents stay exact
    decimals = {number: sp.Float(number) for number in filter(is_decimal, expr.atoms())}
    return re.sub(r"(?<!\^\{)\\frac", r"\\dfrac", latex(expr.xreplace(roots | decimals)))
