"""Each check must hold for what is true, fail for what is false, and otherwise say undecided."""

import math
import random

import numpy as np
import pytest
import sympy as sp
from sympy import Matrix, Rational

import epilib
from epilib import ModelError, am_gm, argued, close, holds_at, identical, nonnegative, positive

x, y, z = sp.symbols("x y z")
f = sp.Function("f")


@pytest.mark.parametrize(
    ("left", "right", "holds"),
    [
        ((x + y) ** 2, x**2 + 2 * x * y + y**2, True),
        (sp.log(x * y), sp.log(x) + sp.log(y), True),
        (sp.sqrt(x**2), x, True),
        ((f(x) ** 2).diff(x), 2 * f(x) * f(x).diff(x), True),
        (Matrix([[x, 1 / x]]), [x, y / (x * y)], True),
        ({"x": y}, {x: y}, True),
        (x**2, x, False),
        (x, x + Rational(1, 10**60), False),
        (f(x), f(y), False),
        (f(x).diff(x), f(x) / x, False),
        (sp.Abs(x - 1), x - 1, False),
        (Matrix([[x, 1], [0, y]]), Matrix([[x, 0], [1, y]]), False),
    ],
)
def test_identities(left, right, holds):
    assert identical(left, right).holds is holds


def test_agreement_at_every_sampled_point_is_not_an_identity():
    assert identical(sp.Min(x, 10**30), x).holds is None


@pytest.mark.parametrize(
    "sides", [(0.1 * x, x / 10), ([x, y], [x, y, z]), ([], []), ("x", x), (None, x)]
)
def test_inexact_or_mismatched_sides_are_refused(sides):
    with pytest.raises(ModelError):
        identical(*sides)


@pytest.mark.parametrize(
    ("expr", "strictly", "weakly"),
    [
        ((x + y) * (x + z) - x * y, True, True),
        (x + 1 / x - 2, False, True),
        ((x - y) ** 2 + (y - z) ** 2 / (1 + x), False, True),
        ((x - y) ** 2 + z, True, True),
        ((-x - 1) / (-y - 1), True, True),
        (x - y, False, False),
        (1000 - x, False, False),
        (sp.S.Zero, False, True),
        (x - sp.log(x) - 1, False, None),
        (f(x), None, None),
        (1 / (x - y) ** 2, None, None),
    ],
)
def test_signs(expr, strictly, weakly):
    assert (positive(expr).holds, nonnegative(expr).holds) == (strictly, weakly)


def test_a_symbol_that_may_be_zero_cannot_carry_a_strict_inequality():
    assert positive(x + y, or_zero=[y])
    assert positive(x * y, or_zero=[y]).witness[y] == 0
    with pytest.raises(ModelError):
        positive(y, or_zero=["y"])


def test_certificates_and_witnesses_survive_random_polynomials():
    chance, outcomes = random.Random(1), set()
    for _ in range(40):
        expr = sum(chance.randint(-1, 4) * x ** chance.randint(0, 2) * y**k for k in range(3))
        check = nonnegative(expr)
        outcomes.add(check.holds)
        if check:
            assert all(expr.subs({x: 7**a, y: 7**b}) >= 0 for a in (-5, 0, 5) for b in (-5, 0, 5))
        elif check.holds is False:
            assert expr.subs(check.witness) < 0
    assert {True, False} <= outcomes


@pytest.mark.parametrize(
    ("bracket", "holds"),
    [
        (3 - 1 / x - x * y / z - z / y, True),
        (3 - 2 * x - 1 / x**2, True),
        (2 - 2 * x - 1 / (2 * x), True),
        (3 - 1 / x - x * y / z - z, False),
        (4 - 1 / x - x * y / z - z / y, False),
        (2 - (x - y) / z - z / (x - y), False),
        (x / y + y / x - 2, False),
    ],
)
def test_inequality_of_the_means(bracket, holds):
    assert am_gm(bracket).holds is holds


def test_one_point_in_exact_arithmetic():
    assert holds_at(x**2 > 2, {"x": Rational(14142135623730951, 10**16)})
    assert holds_at(sp.Eq((x + 1) ** 2, 3 + 2 * x), {x: sp.sqrt(2)})
    assert holds_at(x < 1, {x: 1}).holds is False
    assert holds_at(1 / x > 0, {x: 0}).holds is None
    for relation, point in [(x < y, {x: 1}), (x < 1, {x: 0.5}), (True, {})]:
        with pytest.raises(ModelError):
            holds_at(relation, point)


def test_numerical_checks_do_not_turn_nan_or_nothing_into_evidence():
    assert close([1, 2.0000001], [1, 2]).kind == "numerical"
    assert close(1e-12, 2e-12).holds is False
    assert close(math.nan, 1).holds is None
    assert epilib.observed(np.array([True, False]), "all").holds is False
    with pytest.raises(ModelError):
        epilib.observed([], "nothing")


def test_an_argument_is_as_weak_as_its_premises():
    assert argued("by LaSalle", positive(x)).kind == "argued"
    assert argued("by LaSalle", close(1, 1)).kind == "numerical"
    broken = argued("by LaSalle", positive(x - 1))
    assert not broken and not ~broken


def test_derivative_of_the_population_along_the_flow():
    model = epilib.paper_model("saturated-seir")
    S, E, I, R, pi, mu, alpha = model.symbols("S E I R pi mu alpha")
    rate = epilib.flow_derivative(model, "S + E + I + R")
    assert identical(rate, pi - mu * (S + E + I + R) - alpha * I)


def test_invariant_regions():
    model = epilib.paper_model("saturated-seir").restricted_to("S E I")
    S, E, I, pi, mu = model.symbols("S E I pi mu")
    assert epilib.invariant_region(model, pi / mu >= S + E + I)
    point = epilib.invariant_region(model, S + E + I <= 1, at_values=True).witness
    assert point[S] + point[E] + point[I] == 1
    assert model.evaluate(sum(model.rhs)).subs(point) > 0
    with pytest.raises(ModelError, match="not linear"):
        epilib.invariant_region(model, S * I <= 1)


def test_a_region_may_need_its_other_faces_and_the_orthant_may_leak():
    model = epilib.Model.from_text("I' = b*I*(1 - I - R) - g*I\nR' = g*I + v*(1 - I - R)")
    I, R = model.states
    assert epilib.invariant_region(model, I + R <= 1)
    assert epilib.invariant_region(model).holds is False


def test_a_region_with_no_thickness_is_not_taken_for_invariant():
    model = epilib.Model.from_text("x' = -x\ny' = 0")
    assert not epilib.invariant_region(model, x + y <= 1, x + y >= 1)


@pytest.mark.parametrize("order", range(1, 8))
def test_hurwitz_agrees_with_known_roots(order):
    chance = random.Random(order)
    for _ in range(6):
        reals = [chance.randint(-6, 1) for _ in range(order - order // 2)]
        factors = [(x - r) ** 2 + chance.randint(1, 30) for r in reals[: order // 2]]
        factors += [x - r for r in reals[order // 2 :]]
        coefficients = sp.Poly(sp.prod(factors), x).all_coeffs()[1:]
        assert epilib.hurwitz_stable(coefficients).holds is (max(reals) < 0)


def test_hurwitz_for_all_parameter_values():
    assert epilib.hurwitz_determinants([x, y, z]) == (x, x * y - z, z * (x * y - z))
    assert epilib.characteristic_coefficients(Matrix([[x, 1], [y, 0]])) == (-x, -y)
    assert epilib.hurwitz_stable(Matrix([[-x, -y], [z, 0]]))
    assert epilib.hurwitz_stable(Matrix([[-x, -y], [z, 0]]), or_zero=[y]).holds is False
    assert epilib.hurwitz_stable([x, y, z]).holds is False


def test_compound_is_the_derivative_of_the_matrix_of_minors():
    A = Matrix(4, 4, sp.symbols("a:16"))
    pairs = [(i, j) for i in range(4) for j in range(i + 1, 4)]
    step = sp.eye(4) + x * A
    minors = Matrix([[step.extract(list(r), list(c)).det() for c in pairs] for r in pairs])
    assert identical(epilib.second_compound(A), minors.diff(x).subs(x, 0))


def test_lozinskii_measure():
    A = Matrix([[-5, 1], [-3, -1]])
    assert (epilib.lozinskii(A), epilib.lozinskii(A, norm=math.inf)) == (0, 2)
    assert epilib.lozinskii(Matrix([[-x - y, 0], [y, -x - z]])) == -x
    assert epilib.lozinskii(Matrix([[-x, 0], [0, -y]])) == sp.Max(-x, -y)
    assert epilib.lozinskii(Matrix([[0, 0], [x - y, 0]])) == sp.Abs(x - y)
    with pytest.raises(ModelError):
        epilib.lozinskii(Matrix([[1, 2]]))


def test_a_models_definitions_are_not_taken_for_constants():
    model = epilib.Model.from_text("N = S + I\nS' = -S\nI' = -5*I")
    S, I, N = model.symbols("S I N")
    assert epilib.flow_derivative(model, "N") == -S - 5 * I
    assert identical(epilib.flow_derivative(model, N), model.written_out(-N - 4 * I))
    with pytest.raises(ModelError, match="sympy's constant I"):
        epilib.flow_derivative(model, sp.sympify("2*I"))
    with pytest.raises(ModelError, match="called 't'"):
        epilib.flow_derivative(model, sp.Symbol("t", positive=True) * S)
    assert epilib.invariant_region(model, S <= N / 2).holds is False
    assert epilib.invariant_region(model, I <= N / 2)


@pytest.mark.parametrize(
    "check",
    [
        lambda twin: epilib.flow_derivative(epilib.Model.from_text("x' = x"), twin),
        lambda twin: epilib.invariant_region(epilib.Model.from_text("x' = x"), twin <= 1),
        lambda twin: positive(twin * y, or_zero=[x]),
        lambda twin: identical(twin, x),
    ],
)
def test_a_namesake_with_assumptions_is_refused(check):
    with pytest.raises(ModelError, match="two different symbols are called 'x'"):
        check(sp.Symbol("x", positive=True))


def test_what_the_checks_cannot_judge():
    assert holds_at(y / (x + y) <= 0, {y: 0, x: 0}).holds is None
    assert holds_at(x / (x + y) <= 0, {y: 0, x: 0}).holds is None
    assert nonnegative(f(x).diff(x)).holds is None
    assert positive((x * y + y) / y, or_zero=[y]).holds is None
    assert holds_at(x > 1, {x: 1 / y, y: Rational(1, 2)})
    with pytest.raises(ModelError, match="cannot be"):
        epilib.lozinskii(Matrix([[-1, sp.Symbol("x", negative=True)], [0, -1]]))
    with pytest.raises(ModelError, match="cannot be"):
        positive(sp.Symbol("x", negative=True))
    for system in (sp.Poly(x + 1), [[-1, 0], [0, -1]], -np.eye(2)):
        with pytest.raises(ModelError):
            epilib.hurwitz_stable(system)
