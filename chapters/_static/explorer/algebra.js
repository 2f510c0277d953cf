// Small dense matrices, stored row by row in flat arrays.
//
// The explorer's files are classic scripts that share the object `epilib`,
// because browsers refuse to load modules from file://.
"use strict";
globalThis.epilib ??= {};

epilib.algebra = (() => {
  /** Solve A x = b by elimination with partial pivoting. Overwrites A and turns b into x. */
  function solve(A, b, n) {
    for (let k = 0; k < n; k++) {
      let pivot = k;
      for (let i = k + 1; i < n; i++) {
        if (Math.abs(A[i * n + k]) > Math.abs(A[pivot * n + k])) pivot = i;
      }
      if (pivot !== k) {
        for (let j = k; j < n; j++) swap(A, k * n + j, pivot * n + j);
        swap(b, k, pivot);
      }
      for (let i = k + 1; i < n; i++) {
        const multiple = A[i * n + k] / A[k * n + k];
        for (let j = k + 1; j < n; j++) A[i * n + j] -= multiple * A[k * n + j];
        b[i] -= multiple * b[k];
      }
    }
    return backSubstitute(A, b, n);
  }

  function swap(array, i, j) {
    const kept = array[i];
    array[i] = array[j];
    array[j] = kept;
  }

  function backSubstitute(U, b, n) {
    for (let i = n - 1; i >= 0; i--) {
      let sum = b[i];
      for (let j = i + 1; j < n; j++) sum -= U[i * n + j] * b[j];
      b[i] = sum / U[i * n + i];
    }
    return b;
  }

  /**
   * Overwrite A with its LU factors, exchanging no rows. A compartment that is zero or
   * minute then never picks up the rounding error of a large one.
   */
  function factor(A, n) {
    for (let k = 0; k < n; k++) {
      for (let i = k + 1; i < n; i++) {
        const multiple = (A[i * n + k] /= A[k * n + k]);
        if (multiple === 0) continue;
        for (let j = k + 1; j < n; j++) A[i * n + j] -= multiple * A[k * n + j];
      }
    }
  }

  /** Turn b into the solution of A x = b, given the factors of A. */
  function substitute(LU, b, n) {
    for (let i = 1; i < n; i++) {
      let sum = b[i];
      for (let j = 0; j < i; j++) sum -= LU[i * n + j] * b[j];
      b[i] = sum;
    }
    return backSubstitute(LU, b, n);
  }

  /** Return the inverse of A, times B. */
  function divide(A, B, n) {
    const result = new Float64Array(n * n);
    for (let j = 0; j < n; j++) {
      const column = B.filter((_, index) => index % n === j);
      solve(A.slice(), column, n).forEach((value, i) => (result[i * n + j] = value));
    }
    return result;
  }

  function square(A, n) {
    const result = new Float64Array(n * n);
    for (let i = 0; i < n; i++) {
      for (let k = 0; k < n; k++) {
        for (let j = 0; j < n; j++) result[i * n + j] += A[i * n + k] * A[k * n + j];
      }
    }
    return result;
  }

  const largest = (array) => array.reduce((most, x) => Math.max(most, Math.abs(x)), 0);

  /** Return the spectral radius, the limit of |A^k|^(1/k), by repeated squaring. */
  function spectralRadius(A, n) {
    let logarithm = 0;
    for (let power = 1; power < 2 ** 55; power *= 2) {
      const norm = largest(A);
      if (norm === 0) return 0;
      logarithm += Math.log(norm) / power;
      for (let i = 0; i < A.length; i++) A[i] /= norm;
      A = square(A, n);
    }
    return Math.exp(logarithm);
  }

  /**
   * Tell whether all eigenvalues of J have negative real part: true, false, or null when the
   * rightmost is on the imaginary axis to within rounding. The Cayley transform
   * (1 - hJ)^-1 (1 + hJ) takes the left half-plane to the unit disc.
   */
  function isStable(J, n) {
    const h = 0.5 / (n * largest(J));
    const shifted = (sign) => J.map((x, index) => (index % (n + 1) === 0) + sign * h * x);
    const excess = spectralRadius(divide(shifted(-1), shifted(1), n), n) - 1;
    return Math.abs(excess) > 1e-14 ? excess < 0 : null;
  }

  return { solve, factor, substitute, divide, largest, spectralRadius, isStable };
})();
