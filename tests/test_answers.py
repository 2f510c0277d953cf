"""Self-checks accept equivalent answers, refuse the others, and say why."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from epilib import Model, ModelError, SelfCheck

SIR = Model.from_text("""
    b = gamma + mu
    S' = pi - beta*S*I - mu*S
    I' = beta*S*I - b*I
    infected: I
    pi = 10
    beta = 0.001
    gamma = 0.24
    mu = 0.01
""")
marker = SelfCheck(SIR)
pi, beta, gamma, mu, b = SIR.symbols("pi beta gamma mu b")
THIRD = beta * pi / (3 * mu * b)


def verdict(answer, right, slips=None, **options):
    """Return the hint, or None for an answer that passes."""
    try:
        fingerprint = marker.fingerprint(right, **options)
        marker.compare(answer, fingerprint, hint="Think.", slips=slips, **options)
    except AssertionError as hint:
        return str(hint)
    return None


@pytest.mark.parametrize(
    "answer",
    [
        beta * pi / (3 * mu * gamma + 3 * mu**2),
        (1 / 3) * beta * pi / mu / b,
        (0.1 + 0.2) / 0.9 * beta * pi / mu / b,
        (beta**3) ** (1 / 3) * pi / (3 * mu * b),
        sp.exp(sp.log(beta) - sp.log(3 * mu)) * pi / b,
        THIRD.subs(beta, sp.Symbol("beta", positive=True)),
        THIRD.subs(mu, sp.Symbol("μ", real=True)),
        "β π / (3μ (γ + μ))",
        "beta*pi*(mu*b)^-1/3",
        [THIRD],
        sp.Matrix([THIRD]),
    ],
    ids=str,
)
def test_equivalent_forms_pass(answer, capsys):
    assert verdict(answer, THIRD) is None
    assert capsys.readouterr().out == "Correct.\n"


@pytest.mark.parametrize(
    ("answer", "hint"),
    [
        (THIRD.subs(b, gamma), "Think."),
        (THIRD * (1 + sp.Rational(1, 10**7)), "Think."),
        (SIR.evaluate(THIRD), "Think."),
        (0, "Think."),
        (-THIRD, "sign"),
        (1 / THIRD, "upside down"),
        ("betapi/(3*mu*b)", "betapi has no value"),
        (THIRD.subs(pi, sp.pi), "sympy's constant"),
        ("beta*(pi", "unbalanced brackets"),
        ("9^9^9^9", "cannot be read"),
        (None, "cannot be read"),
        (..., "cannot be read"),
        (float("nan"), "cannot be read"),
        (sp.Eq(beta, mu), "cannot be read"),
        ("sqrt(-S)", "finite real"),
        (sp.Function("f")(beta), "finite real"),
        ([THIRD, THIRD], "Give 1 value"),
        ([], "Give 1 value"),
    ],
    ids=str,
)
def test_wrong_answers_get_a_hint(answer, hint, capsys):
    assert hint in verdict(answer, THIRD)
    assert capsys.readouterr().out == ""


def test_a_known_slip_gets_its_own_hint():
    slips = {marker.fingerprint(THIRD.subs(b, gamma)): "People also die."}
    assert verdict("beta*pi/(3*gamma*mu)", THIRD, slips) == "People also die."
    assert verdict(2 * THIRD, THIRD, slips) == "Think."


def test_a_list_names_its_wrong_entry():
    assert verdict(("beta", 0, Fraction(1, 2)), [beta, 0, 0.5]) is None
    assert verdict([beta, mu, 0.5], [beta, 0, 0.5]) == "Look at entry 2. Think."


def test_weights_are_free_up_to_a_positive_factor_only_when_asked():
    assert verdict([2, 2 * b / beta], [beta, b], up_to_scale=True) is None
    assert verdict([2, 2 * b / beta], [beta, b])
    for wrong in ([-beta, -b], [0, 0], [beta, 2 * b]):
        assert verdict(wrong, [beta, b], up_to_scale=True)


def test_starred_names_obey_the_equilibrium_equations():
    assert verdict("beta*S_star*I_star", "pi - mu*S_star", starred=True) is None
    assert verdict("b/beta", "S_star", starred=True) is None
    assert verdict("beta*S*I", "pi - mu*S", starred=True) == "Think."
    assert "S_star has no value" in verdict("S_star", "b/beta")
    with pytest.raises(ModelError, match="exactly one endemic state"):
        SelfCheck(SIR.with_values({"beta": 1e-6})).value("S_star", starred=True)


def test_numbers_pass_within_the_tolerance_wherever_the_rounding_falls():
    chance = random.Random(0)
    for _ in range(50):
        right = chance.choice([-1, 1]) * 10 ** chance.uniform(-6, 6)
        for side in (-1, 1):
            assert verdict(np.float64(right * (1 + side * 0.00099)), right, rtol=1e-3) is None
            assert verdict(right * (1 + side * 0.0031), right, rtol=1e-3)
    assert verdict(THIRD, 4 / 3, rtol=1e-3) is None


def test_fingerprints_never_change():
    """Assignments already handed out hold them."""
    assert marker.fingerprint([THIRD, "S*I"]) == "4e2fe371 429561b9"


def test_values_at_a_state_are_exact():
    state = {sp.Symbol("S", positive=True): 0.1, "I": "1/5"}
    assert marker.value("S + I + b", state) == sp.Rational(55, 100)


@pytest.mark.parametrize(
    ("state", "hint"),
    [([1, 2], "as a dict"), ({"S": 1}, "I has no value"), ({"beta": 5}, "not a compartment")],
)
def test_a_state_gives_the_compartments_and_nothing_else(state, hint):
    with pytest.raises(AssertionError, match=hint):
        marker.value("beta*S*I", state)


def test_a_lone_value_may_come_in_a_list_but_must_be_real():
    assert marker.value([mu]) == marker.value(np.array([0.01 + 0j])) == sp.Rational(1, 100)
    with pytest.raises(AssertionError, match="cannot be read"):
        marker.value(np.complex128(0.01 + 1j))
