"""Conserved linear totals, and the smaller system that they leave."""

from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epilib._analysis.budget import attempt
from epilib._analysis.disease_free import disease_free
from epilib._analysis.terms import Rates, Symbols, cancelling, collected
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.named import Named


class Total(NamedTuple):
    """The linear form ``form`` stays at ``value``. It alone holds ``pivot``, with weight 1."""

    pivot: sp.Symbol
    form: sp.Expr
    value: sp.Expr


class Reduced(NamedTuple):
    """The equations of ``states``; ``eliminated`` gives the other compartments from them."""

    states: Symbols
    rhs: Rates
    eliminated: Named


def conserved_totals(model: Model, rhs: Rates | None = None) -> tuple[Total, ...]:
    """Return a basis of the linear forms that are constant along every orbit.

    Their values come from the disease-free state or, where the model neither states nor
    determines one, from the initial values. Pass ``rhs`` with values substituted to include
    totals that only those values conserve, as when births equal deaths.
    """
    forms = _forms(model.states, rhs or model.rhs, model.infected)
    if not forms:
        return ()
    try:
        state = disease_free(model)
    except ModelError:
        if model.disease_free or not model.initial:
            raise
        state = Named(dict.fromkeys(model.states, sp.S.Zero)) | model.initial
    return tuple(Total(x, form, form.xreplace(state)) for x, form in forms.items())


def reduced(model: Model) -> Reduced:
    """Use each conserved total to remove a compartment, an uninfected one if possible."""
    eliminated = Named({x: x + value - form for x, form, value in conserved_totals(model)})
    kept = {x: f for x, f in zip(model.states, model.rhs, strict=True) if x not in eliminated}
    return Reduced(tuple(kept), tuple(f.xreplace(eliminated) for f in kept.values()), eliminated)


@lru_cache(maxsize=64)
def _forms(states: Symbols, rhs: Rates, infected: Symbols) -> Named:
    order = [*(x for x in states[::-1] if x not in infected), *infected]
    rows = [collected(rhs[states.index(x)], states) for x in order]
    weights = attempt(lambda: cancelling(rows), 2.0) or {}
    return Named({order[i]: sp.Matrix(w).dot(order) for i, w in weights.items()})
