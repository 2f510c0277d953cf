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
from epilib._model.typeset import number
from epilib._model.writing import as_text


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


def without_counters(model: Model) -> tuple[Model, tuple[str, ...]]:
    """Leave out the compartments that only count, and return a warning that names them.

    Cumulative cases grow while infection lasts, so with them no state is endemic. Those that
    use up a closed population, as R does in the SIR model, stay: that epidemic really ends.
    """
    healthy = [x for x in model.states if x not in model.infected]
    counters = [x for x in healthy if not any(f.has(x) for f in model.rhs)]
    if not counters or not model.infected:
        return model, ()
    pool = set(healthy) - set(counters)
    totals = _forms(model.states, model.rhs, model.infected).values()
    if any(total.has(*counters) and total.has(*pool) for total in totals):
        return model, ()
    warning = (
        f"No equation depends on {' or '.join(map(str, counters))}. A compartment that only "
        "counts need not settle, so the results are for the other compartments."
    )
    return model.restricted_to(x for x in model.states if x not in counters), (warning,)


def other_totals(model: Model) -> list[str]:
    """Warn where the initial values put a conserved total over 1% from the value analysed."""
    start = Named(dict.fromkeys(model.states, sp.S.Zero)) | model.initial
    warnings = []
    for _, form, value in conserved_totals(model) if model.initial else ():
        used, given = (model.evaluate(size) for size in (value, form.xreplace(start)))
        if (abs(used - given) - abs(used) / 100).is_positive:
            warnings.append(
                f"The equilibria have {as_text(form)} = {number(used)}, as in the disease-free "
                f"state, but the initial values give {number(given)}."
            )
    return warnings


@lru_cache(maxsize=64)
def _forms(states: Symbols, rhs: Rates, infected: Symbols) -> Named:
    order = [*(x for x in states[::-1] if x not in infected), *infected]
    rows = [collected(rhs[states.index(x)], states) for x in order]
    weights = attempt(lambda: cancelling(rows), 2.0) or {}
    return Named({order[i]: sp.Matrix(w).dot(order) for i, w in weights.items()})
