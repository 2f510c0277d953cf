"""Compound matrices and the Lozinskii measure: how areas grow along a flow."""

import math
from itertools import combinations

import sympy as sp

from epilib._analysis.proofs.evidence import check_symbols
from epilib._analysis.proofs.signs import is_evident
from epilib._model.errors import ModelError


def second_compound(matrix: sp.MatrixBase) -> sp.Matrix:
    """Return the second additive compound of an n by n matrix A.

    It is the action of A on oriented areas, u ^ v -> Au ^ v + u ^ Av, so its eigenvalues are the
    sums of pairs of A's. Rows and columns follow the pairs (i, j) with i < j.
    """
    _require_square(matrix, 2)
    pairs = list(combinations(range(matrix.rows), 2))

    def entry(i: int, j: int, k: int, m: int) -> sp.Expr:
        first = matrix[i, k] * int(j == m) - matrix[j, k] * int(i == m)
        return first + matrix[j, m] * int(i == k) - matrix[i, m] * int(j == k)

    return sp.Matrix([[entry(*row, *column) for column in pairs] for row in pairs])


def lozinskii(matrix: sp.MatrixBase, *, norm: float = 1) -> sp.Expr:
    """Return the Lozinskii measure, the fastest rate at which x' = A x can stretch a vector.

    For ``norm=1`` it is the largest, over the columns, of the diagonal entry plus the absolute
    values of the others; for ``norm=math.inf`` the same over the rows. Symbols are taken to be
    positive, and an absolute value or maximum is removed only where that is certain.
    """
    _require_square(matrix, 1)
    if norm not in (1, math.inf):
        raise ModelError(f"norm is 1 or math.inf, not {norm!r}.")
    check_symbols(matrix.free_symbols)
    lines = (matrix.T if norm == 1 else matrix).tolist()
    largest: list[sp.Expr] = []
    for i, line in enumerate(lines):
        total = sp.Add(*(entry if i == j else _absolute(entry) for j, entry in enumerate(line)))
        if not any(is_evident(other - total) for other in largest):
            largest = [other for other in largest if not is_evident(total - other)] + [total]
    return sp.Max(*largest)


def _absolute(entry: sp.Expr) -> sp.Expr:
    return next((side for side in (entry, -entry) if is_evident(side)), sp.Abs(entry))


def _require_square(matrix: sp.MatrixBase, size: int) -> None:
    if not isinstance(matrix, sp.MatrixBase) or not matrix.is_square or matrix.rows < size:
        raise ModelError(f"expected a square sympy matrix with at least {size} rows.")
