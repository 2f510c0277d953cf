"""How quantities change along the flow, and regions that the flow cannot leave."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, islice
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from epilib._analysis.budget import attempt
from epilib._analysis.proofs.evidence import Evidence, exact
from epilib._analysis.proofs.points import at, rational_points, sign_at
from epilib._analysis.proofs.signs import is_evident
from epilib._model.errors import ModelError
from epilib._model.expression import TIME
from epilib._model.model import Model
from epilib._model.named import Named
from epilib._model.typeset import latex


def flow_derivative(model: Model, expr: Any) -> Any:
    """Return d(expr)/dt along solutions: the sum of (d expr / d x_i) f_i over the compartments.

    ``expr`` is sympy, a matrix, or text in the syntax of model files. The model's definitions
    are written out, names that it does not know are constants, and nothing is simplified.
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: flow_derivative(model, entry))
    expr = model.written_out(expr)
    terms = (expr.diff(x) * rate for x, rate in model._rates.items())
    return sp.Add(*terms, expr.diff(TIME))


def invariant_region(model: Model, *bounds: Relational, at_values: bool = False) -> Evidence:
    """Check exactly that solutions stay in the region x >= 0 cut by some linear bounds.

    Each bound is an inequality such as ``S + E + I <= pi/mu``; with none, the region is the
    nonnegative orthant. By Nagumo's condition it is invariant if the field points inward, or
    along the face, on each of its faces; this presumes that solutions are unique. The check
    covers all positive parameter values, or with ``at_values`` those of the model. A failure
    comes with a point of the boundary at which the field points outward.
    """
    faces = [*model.states, *(_margin(model, bound) for bound in bounds)]
    rates = [flow_derivative(model, face) for face in faces]
    if at_values:
        faces, rates = ([model.evaluate(expr) for expr in exprs] for exprs in (faces, rates))
    unsettled = [
        index
        for index, rate in enumerate(rates)
        if not any(is_evident(rate.xreplace(chart)) for chart in _charts(model, faces, index))
    ]
    for index in unsettled:
        if (point := _way_out(model, faces, index, rates[index])) is not None:
            return Evidence(False, "exact", f"The field points outward{at(point)}.", point)
    if unsettled:
        face = latex(faces[unsettled[0]])
        return Evidence(None, "exact", f"The field's direction on ${face} = 0$ was not settled.")
    return Evidence(True, "exact", "The field points inward, or along the face, on every face.")


def negativity_warnings(model: Model) -> list[str]:
    """Warn of each compartment that is still falling, somewhere, when it is already empty."""
    if not model._has_values:  # 1 - p, say, has no sign yet
        return []

    def leaks(x: sp.Symbol, rate: sp.Expr) -> bool:
        at_zero = model.evaluate(rate).xreplace({x: sp.S.Zero})
        points = rational_points(at_zero.free_symbols, 100)
        return not is_evident(at_zero) and any(sign_at(at_zero, point) == -1 for point in points)

    return [
        f"{x} can be driven negative: d{x}/dt is below zero at some states with {x} = 0."
        for x, rate in model._rates.items()
        if attempt(partial(leaks, x, rate), 0.3)
    ]


def _margin(model: Model, bound: Relational) -> sp.Expr:
    if not isinstance(bound, sp.LessThan | sp.GreaterThan):
        raise ModelError(f"a bound is an inequality with <= or >=, not {bound!r}.")
    margin = model.written_out(exact(bound.gts - bound.lts))
    if not margin.has(*model.states) or any(
        margin.diff(x).has(*model.states) for x in model.states
    ):
        raise ModelError(f"the bound {bound} is not linear in the compartments.")
    return margin


def _charts(model: Model, faces: list[sp.Expr], index: int) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Describe one face by the distances to some other faces, all of which are >= 0 on it.

    Either n - 1 distances serve as coordinates, or, on a simplex, n of them up to a common scale.
    """
    others = faces[:index] + faces[index + 1 :]
    for scale in ([], [sp.Dummy("scale")]):
        unknowns = [*model.states, *scale]
        for chosen in islice(combinations(others, len(unknowns) - 1), 100):
            gaps = [face - sp.Mul(*scale, sp.Dummy(f"gap{k}")) for k, face in enumerate(chosen)]
            matrix, constants = sp.linear_eq_to_matrix([faces[index], *gaps], unknowns)
            if is_evident(matrix.det() ** 2, strict=True):
                solved = matrix.inv() * constants
                if not scale or solved[-1] != 0:  # a scale of 0 describes a single point
                    yield dict(zip(model.states, solved, strict=False))


def _way_out(model: Model, faces: list[sp.Expr], index: int, rate: sp.Expr) -> Named | None:
    names = sp.Tuple(rate, *faces).free_symbols - set(model.states)
    for chart in islice(_charts(model, faces, index), 5):
        for gaps in rational_points(names | sp.Tuple(*chart.values()).free_symbols, 150):
            point = Named({x: value.xreplace(gaps) for x, value in chart.items()})
            point |= {name: gaps[name] for name in sorted(names, key=str)}
            if all(sign_at(face, point) in (0, 1) for face in faces) and sign_at(rate, point) == -1:
                return point
    return None
