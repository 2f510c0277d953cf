"""Between the numbers that users give, exact numbers and floats."""

import math
from fractions import Fraction
from typing import Any

import sympy as sp

from epilib._model.errors import ModelError
from epilib._model.expression import parse_expression
from epilib._model.origin import located


def as_exact(name: object, value: Any) -> sp.Expr:
    """Return the value given for a name exactly, reading a float as the decimal it prints as."""
    if isinstance(value, str):
        with located(str(name)):
            value = parse_expression(value)
    if isinstance(value, sp.Expr) and value.is_real and value.is_number and not value.is_Float:
        return value
    if isinstance(value, int | Fraction):
        return sp.Rational(value)
    try:
        real = value.real if isinstance(value, complex) and not value.imag else value
        if not isinstance(real, complex) and math.isfinite(real):
            return sp.Rational(*Fraction(repr(float(real))).as_integer_ratio())
    except TypeError:
        pass
    raise ModelError(f"{name} is set to {value}, which is not a finite number.")


def as_float(value: sp.Expr) -> float:
    """Return an exact number as a float, without the cost of sympy's evaluation."""
    return value.p / value.q if value.is_Rational else float(value)
