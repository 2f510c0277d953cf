"""Find the disease-free state, or say what the model file must add."""

from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epilib._analysis.algebra.corners import pieces, smooth_versions
from epilib._analysis.algebra.elimination import Unsolved, eliminate
from epilib._analysis.algebra.exact_roots import formulas
from epilib._analysis.algebra.expressions import exponent_names, is_finite, jacobian
from epilib._analysis.algebra.flows import populations
from epilib._analysis.algebra.terms import Rates, Symbols, summands
from epilib._analysis.budget import attempt
from epilib._analysis.preconditions import is_numeric
from epilib._analysis.threshold.incidence import susceptible
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.named import Named
from epilib._model.writing import as_text

SECONDS = 1.5
State = dict[sp.Symbol, sp.Expr]


def disease_free(model: Model) -> Named:
    """Return the equilibrium without infection, in terms of the parameters where possible.

    Of several isolated ones, it is the populated one that is stable while infection is absent.
    """
    fixed = exponent_names(model.rhs) | {k for k, value in model.values.items() if value < 0}
    zeros = {name for name, value in model.values.items() if value == 0}
    for names in (fixed, fixed | zeros):
        try:
            state = _choose(model, {k: v for k, v in model.values.items() if k in names})
        except ModelError:
            continue
        if any(value != 0 for value in state.values()):
            if empty_hosts(model, state):  # raises if the values let them persist at any size
                _choose(model, dict(model.values))
            return state
    return _choose(model, dict(model.values))


def empty_hosts(model: Model, state: Named) -> Symbols:
    """Return the compartments that new infections need, of populations that are wholly empty."""
    hosts = [x for x in susceptible(model.states, model.rhs, model.infected) if state[x] == 0]
    empty = [g for g in populations(model) if all(state[x] == 0 for x in g)] if hosts else []
    return tuple(x for x in hosts if any(x in group for group in empty))


def _choose(model: Model, values: State) -> Named:
    rhs = tuple(f.xreplace(values) for f in model.rhs)
    stated = Named({x: value.xreplace(values) for x, value in model.disease_free.items()})
    found, free = _candidates(model.states, rhs, model.infected, stated)
    if free:
        raise ModelError(
            "the disease-free state is not unique, as in a closed population. Say which one to "
            f"use by adding a line like this, with your own numbers:\n{_suggestion(model, free)}"
        )
    found = [state for state in found if all(admissible(model, v) for v in state.values())]
    if pieces(rhs, model.states):
        found = _on_their_branches(model, found)
    if len(found) > 1:
        size = [sum(value != 0 for value in state.values()) for state in found]
        found = [state for state, n in zip(found, size, strict=True) if n]
        if is_numeric(model):
            found = [state for state in found if recovery_rate(model, state) < 0] or found
        else:
            found = [s for s in found if sum(value != 0 for value in s.values()) == max(size)]
    if len(found) > 1:
        lines = "\n".join(_line({x: s[x] for x in model._uninfected}) for s in found)
        raise ModelError(f"the disease-free state is not unique. Add one of these lines:\n{lines}")
    if found:
        return Named(found[0])
    if stated:
        with model._origin.at("disease_free"):
            raise ModelError(
                f"'{_line(dict(model.disease_free))}' is not an equilibrium of the equations. "
                "Give exact values or formulas, or remove the line to have the state derived."
            )
    raise ModelError(
        "found no nonnegative disease-free equilibrium, which R0 needs. Check that the population "
        "settles when there is no infection, or state it in a line 'disease-free: ...'."
    )


def _on_their_branches(model: Model, found: list[State]) -> list[State]:
    """Drop the states that solve only an inactive branch of a min or max, and merge equal ones."""
    rates = _uninfected_rates(model.states, model.rhs, model.infected)
    kept = {}
    for state in found:
        if not any(f.xreplace(state).xreplace(model.values).is_zero is False for f in rates):
            kept[tuple(size.xreplace(model.values) for size in state.values())] = state
    return list(kept.values())


def recovery_rate(model: Model, state: State) -> float:
    """Return the largest real part among the eigenvalues of the system without infection."""
    others = model._uninfected
    rhs = tuple(f.xreplace(model.values) for f in model.rhs)
    rates = _uninfected_rates(model.states, rhs, model.infected)
    block = jacobian(rates, others).xreplace(state).xreplace(model.values)
    if not others or not is_finite(block):
        return 0.0
    matrix = np.array(block.tolist(), dtype=float)
    rate = float(np.linalg.eigvals(matrix).real.max())
    return rate if abs(rate) > 1e-12 * np.abs(matrix).max() else 0.0


def admissible(model: Model, formula: sp.Expr) -> bool:
    """Whether a formula may be a compartment's size, as far as the model's values tell."""
    value = formula.xreplace(model.values)
    return is_finite(value) and not (value.is_number and value.is_nonnegative is False)


def vanishing_functions(states: Symbols, rhs: Rates, infected: Symbols) -> list[sp.Expr]:
    """Return the undefined functions, such as f(S, 0), that must vanish without infection."""
    zero = dict.fromkeys(infected, sp.S.Zero)
    rates = [rhs[states.index(x)] for x in infected]
    calls = {c.xreplace(zero) for f in rates for c in f.atoms(AppliedUndef) if c.has(*infected)}
    return sorted((c for c in calls if any(f.xreplace(zero).has(c) for f in rates)), key=str)


def _uninfected_rates(states: Symbols, rhs: Rates, infected: Symbols) -> Rates:
    zero = dict.fromkeys(infected, sp.S.Zero)
    vanishing = dict.fromkeys(vanishing_functions(states, rhs, infected), sp.S.Zero)
    rates = {}
    for x, f in zip(states, rhs, strict=True):
        positive, names = sp.posify(f.xreplace(zero).xreplace(vanishing))  # min(0, k) is 0
        rates[x] = positive.xreplace(names)
        if not is_finite(rates[x]):
            raise ModelError(f"the equation of {x} is undefined without infection, so R0 is too.")
    for x in infected:
        if (rate := rates.pop(x)).expand() != 0:
            sources = " or ".join(y.name for y in states if rate.has(y))
            advice = f", or add {sources} to 'infected:' if it carries infection" if sources else ""
            raise ModelError(
                f"d{x}/dt is {as_text(rate)} when the infected compartments are empty, so "
                f"infection arrives from outside them and R0 is not defined. "
                f"Set that inflow to 0{advice}."
            )
    return tuple(rates.values())


@lru_cache(maxsize=64)
def _candidates(
    states: Symbols, rhs: Rates, infected: Symbols, stated: Named
) -> tuple[list[State], Symbols]:
    """Return the isolated disease-free states, and the compartments left free in any others."""
    others = tuple(x for x in states if x not in infected)
    rates = _uninfected_rates(states, rhs, infected)
    idle = [x for x, f in zip(others, rates, strict=True) if f == 0 and x not in stated]
    counters = [x for x in idle if not any(f.has(x) for f in rhs)]
    fixed = Named(dict.fromkeys((*infected, *counters), sp.S.Zero)) | stated
    unknowns = tuple(x for x in others if x not in fixed)
    equations = tuple(f.xreplace(fixed) for f in rates)
    found, free = attempt(lambda: _solve(equations, unknowns), SECONDS) or ([], ())
    complete = [{x: (fixed | state)[x] for x in states} for state in found]
    return complete, free and (*free, *counters)


def _solve(equations: Rates, unknowns: Symbols) -> tuple[list[State], Symbols]:
    if not unknowns:
        return [{}] if all(f == 0 or sp.simplify(f) == 0 for f in equations) else [], ()
    if pieces(equations, unknowns):
        parts = [_solve(smooth, unknowns) for smooth, _ in smooth_versions(equations, unknowns)]
        return [state for found, _ in parts for state in found], max((p[1] for p in parts), key=len)
    try:
        cases = list(eliminate(equations, unknowns))
    except Unsolved:
        try:
            found = sp.solve(equations, unknowns, dict=True)
        except NotImplementedError:
            return [], ()
        return found, tuple(x for x in unknowns if any(x not in state for state in found))
    free = max((case.free for case in cases if not case.isolated), key=len, default=())
    if free:
        return [], tuple(unknowns[x] for x in free)
    try:
        return [state for case in cases for state in formulas(case, unknowns)], ()
    except Unsolved:
        return [], ()


def _suggestion(model: Model, free: Symbols) -> str:
    """Put one individual, or the initial number, in each compartment that infection drains."""
    terms = {x: summands(f, model.states) for x, f in model._rates.items()}
    drained = [x for x in free if any(term.could_extract_minus_sign() for term in terms[x])]
    state = {x: model.initial.get(x, sp.Integer(x in drained)) for x in free}
    for group in populations(model):
        if len(own := group.intersection(drained)) == 1 and (x := min(own)) in model.initial:
            total = state[x] + sum(model._start[y] for y in group.intersection(model.infected))
            divisors = sp.Tuple(*map(sp.denom, terms[x]))  # such as N, which then cancels from R0
            names = (p for p, value in model.values.items() if value == total and divisors.has(p))
            state[x] = next(names, total)
    return _line(dict(model.disease_free) | state)


def _line(state: State) -> str:
    return "disease-free: " + ", ".join(f"{x} = {as_text(value)}" for x, value in state.items())
