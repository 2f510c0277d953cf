"""The Routh-Hurwitz criterion, for any order."""

from collections.abc import Iterable, Sequence, Sized
from dataclasses import replace
from typing import Any

import sympy as sp

from epilib._analysis.proofs.evidence import Evidence, exact
from epilib._analysis.proofs.signs import positive
from epilib._model.errors import ModelError


def characteristic_coefficients(matrix: sp.MatrixBase) -> tuple[sp.Expr, ...]:
    """Return (a1, ..., an), where det(x I - matrix) = x^n + a1 x^(n-1) + ... + an."""
    if not isinstance(matrix, sp.MatrixBase) or not matrix.is_square:
        raise ModelError("a characteristic polynomial needs a square sympy matrix.")
    return tuple(matrix.charpoly(sp.Dummy("x"), simplify=sp.expand).all_coeffs()[1:])


def hurwitz_determinants(coefficients: Sequence[Any]) -> tuple[sp.Expr, ...]:
    """Return the leading minors of the Hurwitz matrix of x^n + a1 x^(n-1) + ... + an.

    The argument is (a1, ..., an). For a cubic the minors are a1, a1 a2 - a3 and a3 (a1 a2 - a3).
    """
    order = len(coefficients) if isinstance(coefficients, Sized) else 0
    if not order:
        raise ModelError("give the polynomial as a list of its coefficients after the leading 1.")
    names = sp.symbols(f"a1:{order + 1}", cls=sp.Dummy)
    a = dict(enumerate((1, *names)))
    hurwitz = sp.Matrix(order, order, lambda i, j: a.get(2 * j - i + 1, 0))
    values = dict(zip(names, map(exact, coefficients), strict=True))
    if all(value.is_Rational for value in values.values()):
        hurwitz = hurwitz.xreplace(values)
    minors = (hurwitz[:k, :k].det(method="domain-ge") for k in range(1, order + 1))
    return tuple(sp.factor(minor).xreplace(values) for minor in minors)


def hurwitz_stable(system: Any, *, or_zero: Iterable[sp.Symbol] = ()) -> Evidence:
    """Check exactly that every root has a negative real part, for all positive symbols.

    ``system`` is a matrix, or the coefficients (a1, ..., an) of a monic polynomial. This is so
    exactly when every Hurwitz determinant is positive. The symbols in ``or_zero`` may be zero.
    """
    is_matrix = isinstance(system, sp.MatrixBase)
    coefficients = characteristic_coefficients(system) if is_matrix else system
    weak = tuple(or_zero)
    # The last determinant is the one before it times the constant coefficient.
    tests = (*hurwitz_determinants(coefficients)[:-1], coefficients[-1])
    checks = [positive(test, or_zero=weak) for test in tests]
    for outcome in (False, None):
        for count, check in enumerate(checks, start=1):
            if check.holds is outcome:
                return replace(check, reason=f"Hurwitz condition {count}: {check.reason}")
    return Evidence(True, "exact", "Every Hurwitz determinant is positive.")
