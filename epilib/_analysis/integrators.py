"""Two independent integrators behind one signature. Each returns the states at the times."""

import warnings
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp
from scipy.optimize import approx_fprime

from epilib._model.errors import SolverError

Field = Callable[[np.ndarray, float], np.ndarray]
Method = Callable[[Field, list[float], np.ndarray, float, list[float]], np.ndarray]


def lsoda(
    field: Field, y: list[float], t: np.ndarray, rtol: float, atol: list[float]
) -> np.ndarray:
    """Integrate by LSODA, a multistep method that switches between Adams and BDF formulas."""
    with warnings.catch_warnings(action="ignore", category=ODEintWarning):
        values, report = odeint(
            field, y, t, rtol=rtol, atol=atol, tcrit=t[-1:], mxstep=10**9, full_output=True
        )
    if report["message"] != "Integration successful.":
        raise SolverError("the step size collapsed")
    return values


def runge_kutta(
    field: Field, y: list[float], t: np.ndarray, rtol: float, atol: list[float]
) -> np.ndarray:
    """Integrate by a one-step method that shares nothing with LSODA: DOP853, or Radau if stiff."""

    def by(method: str, tol: float) -> np.ndarray:
        calls = count(1)

        def slope(time: float, state: np.ndarray) -> np.ndarray:
            if method == "DOP853" and next(calls) % 2000 == 0 and _stiff(field, state, time, t[-1]):
                raise _Stiff
            return field(state, time).copy()

        floors = np.multiply(atol, tol / rtol)
        distinct, places = np.unique(t, return_inverse=True)
        with np.errstate(all="ignore"):
            run = solve_ivp(slope, t[[0, -1]], y, method, distinct, rtol=tol, atol=floors)
        if not run.success:
            raise SolverError("the step size collapsed")
        return run.y.T[places]

    try:
        return by("DOP853", max(rtol, 1e-12))
    except _Stiff:
        return by("Radau", max(rtol, 1e-9))  # its error estimate is far above its error


class _Stiff(Exception):
    """Stability alone would hold an explicit method to too many steps."""


def _stiff(field: Field, y: np.ndarray, t: float, end: float) -> bool:
    jacobian = approx_fprime(y, lambda x: field(x, t).copy(), 1e-7 * abs(y) + 1e-12)
    return abs(np.linalg.eigvals(np.atleast_2d(jacobian))).max() * (end - t) > 20_000
