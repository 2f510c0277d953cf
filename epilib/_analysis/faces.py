"""Equilibria as curves, one for each face of the nonnegative orthant.

On a face some compartments are 0 and stay so. The others are carried as logarithms, so a curve
cannot leave the orthant and looks the same at every scale. The parameter p is carried as
asinh(p/unit), which is a logarithm too, except that it passes through 0.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from epilib._analysis.compiled import compiled
from epilib._analysis.conservation import conserved_totals
from epilib._analysis.disease_free import disease_free
from epilib._model.model import Model

NOISE = 1e-13  # a real part this small beside the largest eigenvalue has no known sign
SLACK = 1e-7  # the range is widened by this fraction, so that a point at its end is found

Laws = Callable[[float], np.ndarray]


class Family:
    """A model as a function of one parameter, over a range."""

    def __init__(self, model: Model, parameter: sp.Symbol, low: float, high: float) -> None:
        self.model, self.parameter, self.width = model, parameter, high - low
        self._code, self._values = compiled(model), model.parameter_vector()
        self._index = model.parameters.index(parameter)
        self.unit = 1e-9 * min(abs(v) for v in (low, high, self._values[self._index]) if v)
        ends = self.coordinate(low or self.unit), self.coordinate(high or -self.unit)
        self.bounds = ends[0] - SLACK, ends[1] + SLACK

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value(self, coordinate: float) -> float:
        return math.sinh(coordinate) * self.unit

    def rates(self, x: np.ndarray, value: float) -> np.ndarray:
        return self._code.rhs(x, 0.0, self._with(value))

    def jacobian(self, x: np.ndarray, value: float) -> np.ndarray:
        return self._code.jacobian(x, 0.0, self._with(value))

    def _with(self, value: float) -> list[float]:
        self._values[self._index] = value
        return self._values

    @cached_property
    def totals(self) -> Laws:
        """The conserved totals, as rows (w, -c) with w.x = c."""
        fixed = {name: v for name, v in self.model.values.items() if name != self.parameter}
        rhs = tuple(f.xreplace(fixed) for f in self.model.rhs)
        return self._laws([form - value for _, form, value in conserved_totals(self.model, rhs)])

    @cached_property
    def rest(self) -> Laws:
        """Rows in the same form that hold every compartment at its disease-free value."""
        return self._laws([x - value for x, value in disease_free(self.model).items()])

    def _laws(self, forms: list[sp.Expr]) -> Laws:
        zero = dict.fromkeys(self.model.states, sp.S.Zero)
        rows = [
            [self._code.renamed(e) for e in (*map(f.diff, zero), f.xreplace(zero))] for f in forms
        ]
        function, origin = self._code.on_arrays(rows), [0.0] * len(zero)
        shape = len(forms), len(zero) + 1
        return lambda value: np.array(function(origin, 0.0, self._with(value)), float).reshape(
            shape
        )


class Face:
    """The equilibria at which the same compartments are occupied as in a sample state."""

    def __init__(self, family: Family, x: np.ndarray, value: float) -> None:
        self.family, self.bounds = family, family.bounds
        self.inside, self.outside = np.flatnonzero(x > 0), np.flatnonzero(x <= 0)
        self._infected = np.array([s in family.model.infected for s in family.model.states])
        self.endemic = bool(self._infected[self.inside].any())
        generic = x * np.linspace(0.83, 1.29, len(x))
        other = family.value(0.618 * self.bounds[0] + 0.382 * self.bounds[1])
        self.invariant = not family.rates(generic, other)[self.outside].any()
        self.invaders = self._invaders(np.nan_to_num(family.jacobian(generic, other)))
        self._eliminate(family.totals, value)
        if family.model.disease_free and not self.endemic and self._in_continuum(x, value):
            self._eliminate(family.rest, value)

    def _invaders(self, jacobian: np.ndarray) -> list[np.ndarray]:
        """Group the empty compartments that feed one another, dropping groups that only store."""
        links = jacobian[np.ix_(self.outside, self.outside)] != 0
        count, group = connected_components(links, connection="strong")
        groups = [self.outside[group == k] for k in range(count)]
        return [members for members in groups if _growth(jacobian, members) != 0]

    def _eliminate(self, laws: Laws, value: float) -> None:
        """Let each independent law stand in for one equation, an uninfected one if possible."""
        weights = laws(value)[:, :-1]
        order = self.inside[np.argsort(self._infected[self.inside], kind="stable")]
        self._laws, self._rows = laws, _independent(weights[:, order])
        self._bound = order[_independent(weights[np.ix_(self._rows, order)].T)]
        self._free = np.setdiff1d(self.inside, self._bound)

    def _in_continuum(self, x: np.ndarray, value: float) -> bool:
        return 0 in _real_parts(self.eigenvalues(self.coordinates(x, value)))

    def coordinates(self, x: np.ndarray, value: float) -> np.ndarray:
        return np.append(np.log(x[self.inside]), self.family.coordinate(value))

    def point(self, z: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the state and the parameter's value at these coordinates."""
        x = np.zeros(len(self._infected))
        x[self.inside] = np.exp(z[:-1])
        return x, self.family.value(z[-1])

    def conserves(self, z: np.ndarray) -> bool:
        """Say whether every total has its value, those of empty compartments included."""
        x, value = self.point(z)
        terms = self._laws(value) * np.append(x, 1)
        return bool((abs(terms.sum(axis=1)) <= 1e-7 * abs(terms).sum(axis=1)).all())

    def linearise(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the equations x_i'/x_i = 0 and the totals, with their Jacobian, rows scaled."""
        x, value = self.point(z)
        laws, residual = self._equations(x, value)
        slopes = np.vstack([self.family.jacobian(x, value)[self._free], laws]) * x
        slopes[np.arange(len(self._free)), self._free] -= residual[: len(self._free)]
        drift = (self._equations(x, self.family.value(z[-1] + 1e-6))[1] - residual) / 1e-6
        jacobian = np.column_stack([slopes[:, self.inside], drift])
        scale = abs(jacobian).max(axis=1)
        if not (np.isfinite(scale).all() and scale.all()):
            raise ArithmeticError("the equations have no slope here")
        return residual / scale, jacobian / scale[:, None]

    def _equations(self, x: np.ndarray, value: float) -> tuple[np.ndarray, np.ndarray]:
        laws = self._laws(value)[self._rows]
        rates = self.family.rates(x, value)[self._free]
        return laws[:, :-1], np.concatenate([rates, laws[:, :-1] @ x + laws[:, -1]])

    def eigenvalues(self, z: np.ndarray) -> np.ndarray:
        """Return the eigenvalues within the face with the totals fixed, rightmost first."""
        x, value = self.point(z)
        rows, weights = self.family.jacobian(x, value)[self._free], self._laws(value)[self._rows]
        tied = np.linalg.solve(weights[:, self._bound], weights[:, self._free])
        found = np.linalg.eigvals(rows[:, self._free] - rows[:, self._bound] @ tied)
        return found[np.argsort(-found.real)]

    def tests(self, z: np.ndarray) -> np.ndarray:
        """Return each invading group's growth rate, then the eigenvalues' real parts."""
        jacobian = self.family.jacobian(*self.point(z))
        growth = [_growth(jacobian, members) for members in self.invaders]
        return np.concatenate([growth, _real_parts(self.eigenvalues(z))])

    def stride(self, z: np.ndarray) -> float:
        """Keep steps within a sixtieth of the range, so that a linear plot is smooth too."""
        return self.family.width / 60 / (self.family.unit * math.cosh(z[-1]))

    def invasion(self, z: np.ndarray, group: int) -> np.ndarray | None:
        """Return the direction in which a neutral group enters; None if it leaves the orthant."""
        jacobian, members = (
            np.nan_to_num(self.family.jacobian(*self.point(z))),
            self.invaders[group],
        )
        rates, vectors = np.linalg.eig(jacobian[np.ix_(members, members)])
        direction = np.zeros(len(jacobian))
        direction[members] = abs(vectors[:, np.argmax(rates.real)])
        rest = np.setdiff1d(np.concatenate(self.invaders), members)
        fed = np.linalg.lstsq(jacobian[np.ix_(rest, rest)], -jacobian[rest] @ direction, None)[0]
        direction[rest] = np.where(abs(fed) > 1e-12, fed, 0)
        return direction if (direction >= 0).all() else None


def _independent(rows: np.ndarray) -> list[int]:
    """Return the indices of the rows that do not depend on earlier ones."""
    kept: list[int] = []
    for i, row in enumerate(rows):
        if row.any() and np.linalg.matrix_rank(rows[[*kept, i]]) > len(kept):
            kept.append(i)
    return kept


def _growth(jacobian: np.ndarray, members: np.ndarray) -> float:
    block = np.nan_to_num(jacobian[np.ix_(members, members)], posinf=1e100, neginf=-1e100)
    return _real_parts(np.linalg.eigvals(block)).max()


def _real_parts(eigenvalues: np.ndarray) -> np.ndarray:
    known = abs(eigenvalues.real) > NOISE * abs(eigenvalues).max(initial=0)
    return np.where(known, eigenvalues.real, 0.0)
