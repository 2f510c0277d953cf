"""Compartments that only count, such as cumulative cases."""

from epilib._analysis.algebra.expressions import unread
from epilib._analysis.equilibria.conservation import conserved_forms
from epilib._model.model import Model


def without_counters(model: Model) -> tuple[Model, tuple[str, ...]]:
    """Leave out the compartments that only count, and return a warning that names them.

    Cumulative cases grow while infection lasts, so with them no state is endemic. Those that
    use up a closed population, as R does in the SIR model, stay: that epidemic really ends.
    """
    counters = unread(model._uninfected, model.rhs)
    if not counters or not model.infected:
        return model, ()
    pool = set(model._uninfected) - set(counters)
    totals = conserved_forms(model.states, model.rhs, model.infected).values()
    if any(total.has(*counters) and total.has(*pool) for total in totals):
        return model, ()
    warning = (
        f"No equation depends on {' or '.join(map(str, counters))}. A compartment that only "
        "counts need not settle, so the results are for the other compartments."
    )
    return model.restricted_to(x for x in model.states if x not in counters), (warning,)
