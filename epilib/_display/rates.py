"""Write a flow's rate as a textbook would: short, with parameters before compartments."""

import re

import sympy as sp

from epilib._analysis.algebra.expressions import (
    has_minus,
)
from epilib._model.model import Model
from epilib._model.typeset import latex


def rate_label(rate: sp.Expr, model: Model) -> str:
    """Return LaTeX for a rate, using the model's definitions where they shorten it."""

    def width(expr: sp.Expr) -> int:
        marks = re.findall(r"\\[A-Za-z]+|[\w+\-()]", _written(expr, model))
        return sum(mark not in (r"\dfrac", r"\left", r"\right", "_") for mark in marks)

    best = min(sp.factor_terms(rate), rate, key=width)
    for name in model.definitions:
        meaning = model._written_out(name)
        if meaning != 0 and meaning.free_symbols <= rate.free_symbols:
            ratio = sp.factor_terms(sp.together(rate) / sp.together(meaning))
            forms = ratio * name, sp.factor_terms(rate - meaning) + name, best.subs(meaning, name)
            best = min(best, *forms, key=width)
    return _written(best, model)


def _written(expr: sp.Expr, model: Model) -> str:
    def place(part: sp.Expr) -> tuple[bool, bool, list[int], bool]:
        states = [i for i, x in enumerate(model.states) if part.has(x)]
        return not part.is_number, bool(states) and part.is_Add, states, not part.is_Add

    def product(part: sp.Expr) -> str:
        factors = sorted(part.as_ordered_factors(), key=place)
        texts = [_written(f, model) for f in factors]
        gap = r"\;" if any(re.match("[A-Za-z]{2}", text) for text in texts) else " "
        pairs = zip(factors, texts, strict=True)
        return gap.join(_bracketed(text) if factor.is_Add else text for factor, text in pairs)

    coefficient, rest = expr.as_coeff_Mul()
    if coefficient.is_Rational and coefficient.q > 1 and 10**9 % coefficient.q == 0:
        return _written(sp.Float(coefficient) * rest, model)
    if expr.is_Add:
        terms = sorted(expr.as_ordered_terms(), key=lambda term: (has_minus(term), place(term)))
        return " + ".join(_written(term, model) for term in terms).replace("+ -", "- ")
    if not expr.is_Mul:
        return latex(expr)
    if has_minus(expr):
        return "-" + product(-expr) if (-expr).is_Add else "-" + _written(-expr, model)
    above, below = sp.fraction(expr)
    if below == 1:
        return product(expr)
    return rf"\dfrac{{{_written(above, model)}}}{{{_written(below, model)}}}"


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)" if "frac" in text else f"({text})"
