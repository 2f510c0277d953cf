"""Model files as people type them, and the messages for those that cannot be read."""

import random

import pytest
import sympy as sp

from epilib import Model, ModelError

CLEAN = """\
dS/dt = Lambda - beta*S*I/(1 + m*I**2) - mu*S
dI/dt = beta*S*I/(1 + m*I**2) - 2*mu*I
infected: I
Lambda = 8
beta = 0.0005
m = 1/10
mu = 0.0027
S(0) = 2900
"""
MODEL = Model.from_text(CLEAN)
GREEK = CLEAN.replace("beta", "β").replace("mu", "μ").replace("Lambda", "Λ")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("beta", "β"), ("beta", "𝛽"), ("beta", "ß"), ("mu", "µ"), ("beta =", "β ="),
        ("**2", "^2"), ("**2", "²"), (" - ", " − "), (" - ", " – "),
        ("*S", "·S"), ("*S", " × S"), ("*S", "⋅S"), ("*S", " ∗ S"), ("*S", " S"),
        ("dS/dt", "S'"), ("dS/dt", "S′(t)"), ("dS/dt", "dS(t) / dt"), ("dS/dt", "d/dt S"),
        ("dS/dt", "DS/DT"), ("*S", "*S(t)"), ("I**2", "I(t)²"), ("(1 + m*I**2)", "[1 + m*I**2]"),
        ("2*mu", "2mu"), ("2*mu*I", "mu(I + I)"), ("2*mu*I", "(mu + mu)I"), ("2*mu*I", "mu*2I"),
        ("infected:", "INFECTED :"), ("\n", "\r\n"), ("\n", "\r"), ("\n", "\n\n \t\n"),
        (" ", "\t"), (" ", "\u00a0"), ("\n", ",\n"), (" - mu*S", "\n    - mu*S"),
        ("0.0005", "5e-4"), ("0.0005", "5×10⁻⁴"), ("0.0005", "0,0005"), ("0.0005", ".0005"),
        ("dS/dt", "\ufeffdS/dt"), ("*S", "*S[t]"), ("dS/dt", "S'[t]"), ("\nm", ", m"),
        ("\nS(0)", "; S(0)"), ("\ndI/dt", ", dI/dt"), ("Lambda = 8", "Lambda = sqrt (64)"),
        ("dS/dt", "Ṡ"), ("dI/dt", "İ(t)"), ("dS/dt", "S˙"), ("\ndI/dt", ", İ"),
    ],
)  # fmt: skip
def test_typed_forms_read_as_the_clean_file(clean, typed):
    assert clean in CLEAN
    model = Model.from_text(CLEAN.replace(clean, typed))
    assert model == MODEL


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253"]
)
def test_encodings(tmp_path, encoding):
    (tmp_path / "m.txt").write_bytes(GREEK.replace("\n", "\r\n").encode(encoding))
    assert Model.from_file(tmp_path / "m.txt") == MODEL


def test_a_dot_marks_a_derivative_only_over_a_single_letter():
    model = Model.from_text("Ṡ_h = -İnsan*S_h\nQ̇1 = S_h\nİnsan = 2")
    assert model == Model.from_text("S_h' = -İnsan*S_h\nQ1' = S_h\nİnsan = 2")


def test_western_code_page(tmp_path):
    text = "# Modèle à côté\n" + CLEAN.replace("mu", "µ").replace("**2", "²").replace("*", "·")
    (tmp_path / "m.txt").write_bytes(text.replace(" - ", " – ").encode("cp1252"))
    model = Model.from_file(tmp_path / "m.txt")
    assert (model.rhs, model.title) == (MODEL.rhs, "Modèle à côté")


def test_lines_come_in_any_order_and_names_are_the_users_own():
    model = Model.from_text(
        "N = 10\nE1(0) = N - I(0)\nE1' = -lambda(t)*E1\nI' = f(E1, I) - gamma*I\nI(0) = pi\n"
        "f(E1, I) = lambda*E1\nlambda = Exp*I/N\npi = 3\ngamma = 1\nExp = 2"
    )
    E1, I, N, Exp = sp.symbols("E1 I N Exp")
    assert model.rhs[0] == -Exp * I * E1 / N
    assert model.initial_vector() == [7, 3]


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("beta*S*I", "βSI", r"line 1: 'βSI' has no value. If it is a product, write β\*S\*I"),
        ("2900", "2,900", "line 8: the comma in 2,900 is ambiguous"),
        ("2*mu", "min(0,5, mu)", "line 2: a comma between digits"),
        ("2900", "2 900", "line 8: an operator is missing"),
        ("0.0005", "5×10−4", r"line 5: .*lost its superscript. Write 10\^-4"),
        ("0.0005", "10−4", r"line 5: .*Write 10\^-4"),
        ("2900", "2.9 × 103", r"line 8: .*Write 10\^3"),
        ("1/10", "0.1–0.3", "line 6: .*looks like a range"),
        ("2*mu*I", "2*mu*I   (2.1)", r"line 2: remove \(2.1\) if it numbers the equation"),
        ("2*mu*I", "2*mu*I(0)", "line 2: .*only in another initial value"),
        ("S(0) = 2900", "disease-free: S = 9, I = 1", "line 8: I is infected"),
        ("dI/dt", "S'", "line 2: 'S' is defined twice; see line 1"),
        ("S(0)", "S", r"line 8: 'S' is defined twice.*S\(0\)"),
        ("- 2*mu", "- (2*mu", "line 2: unbalanced brackets"),
        ("2*mu", "(2*mu]", "line 2: unbalanced brackets"),
        ("2900", "NaN", "line 8: S is set to NaN"),
        ("2900", "-1", r"line 8: S\(0\) is -1"),
        ("2900", "1 - Lambda", r"line 8: S\(0\) is -7"),
        ("2900", "1 - I", "line 8: .* must not depend on a compartment"),
        ("S(0)", "R(0)", "line 8: 'R' has no equation"),
        ("S(0)", "S(1)", "line 8: initial values are given at time 0"),
        ("infected: I", "infected: E", "line 3: 'E' has no equation"),
        ("infected: I", "I is infected", "line 3: cannot read"),
        ("1/10", "1/0", "line 6: this divides by zero"),
        ("1/10", "sqrt(-1)", "line 6: .* not a real number"),
        ("1/10", "2*m", "line 6: 'm' is defined in terms of itself"),
        ("m = ", "t = ", "line 6: 't' is reserved"),
        ("2*mu", "1/2mu", "line 2: is 'mu' above or below"),
        ("2*mu*I", "T(I)", r"line 2: 'T\(...\)' is not a known function"),
        ("2*mu*I", "mu*I(t - 1)", "line 2: .*no delays"),
        ("2*mu*I", "tanh(mu*I)", "line 2: 'tanh' is not available"),
        ("2*mu*I", "mu\0", "line 2: remove the control character"),
        ("2*mu*I", "mu*", "line 2: the expression ends"),
        ("2*mu*I", "__import__('os')", "line 2: '_' is not expected"),
        ("1/10", "9^9^9^9", "line 6: the exponent .* is beyond the limit"),
        ("1/10", "((9^99)^99)^99", "line 6: a power has too many digits"),
        ("1/10", "1e999999999", "line 6: .*beyond the limit"),
        ("1/10", "exp(exp(exp(9)))", "line 6: a number is beyond the limit"),
        ("1/10", "exp(1e200*log(9))", "line 6: the exponent"),
        ("2*mu", "Lambda^Lambda^Lambda^Lambda", "line 2: the exponent"),
        pytest.param("2*mu", "(" * 5000 + "mu" + ")" * 5000, "line 2: brackets nest", id="deep"),
        pytest.param("2*mu", "(" * 10**4 + "mu" + ")" * 10**4, "beyond the limit", id="long"),
        pytest.param("2*mu", "mu" + "^mu" * 2000, "line 2: powers nest", id="tower"),
    ],
)
def test_messages_give_the_line_and_the_cause(clean, typed, message):
    with pytest.raises(ModelError, match=message):
        Model.from_text(CLEAN.replace(clean, typed))


def test_a_number_that_could_be_a_multiple_of_a_compartment_is_refused():
    assert Model.from_text("E' = -2E - 1E-3*k\nk = 2E-3").values["k"] == sp.Rational(1, 500)
    for text in ("E' = 2E-3*E", "E1' = -2E1"):
        with pytest.raises(ModelError, match="may be a number or a multiple"):
            Model.from_text(text)


def test_definitions_that_double_at_each_step_are_refused():
    lines = [f"a{k + 1} = sin(a{k}) + cos(a{k})" for k in range(80)]
    with pytest.raises(ModelError, match="written out in full"):
        Model.from_text("\n".join(["x' = a80", "a0 = x", *lines]))


def test_files_that_are_missing_empty_or_huge(tmp_path):
    path = tmp_path / "flu.txt"
    with pytest.raises(ModelError, match="flu.txt: cannot read the file"):
        Model.from_file(path)
    for size, message in [(0, "no equations"), (50_000_000, "beyond the limit")]:
        with path.open("wb") as file:
            file.truncate(size)
        with pytest.raises(ModelError, match=message):
            Model.from_file(path)


def random_expression(chance, depth):
    """Return fully bracketed text and, computed without the parser, its value."""
    if depth == 0:
        return chance.choice([("x", 3), ("β", 5), ("0.25", sp.Rational(1, 4)), ("7", 7)])
    (a, p), (b, q) = (random_expression(chance, chance.randrange(depth)) for _ in "ab")
    return chance.choice(
        [
            (f"({a} + {b})", p + q),
            (f"[{a} − {b}]", p - q),
            (f"({a}·{b})", p * q),
            (f"(-{a}^2)", -(p**2)),
            (f"({a}/(1 + {b}²))", sp.S(p) / (1 + q**2)),
            (f"abs({a})", abs(p)),
            (f"max({a}, {b} + x)", max(p, q + 3)),
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_expressions_keep_their_value_and_survive_being_written_out(seed):
    text, value = random_expression(random.Random(seed), 5)
    model = Model.from_text(f"x' = {text}\nbeta = 5")
    for version in (model, Model.from_text(str(model))):
        assert version.evaluate(version.rhs[0]).subs("x", 3) == value


def test_damaged_files_are_read_or_refused_but_never_crash():
    chance, refused = random.Random(0), 0
    for _ in range(400):
        letters = list(GREEK)
        for _ in range(chance.randint(1, 4)):
            letters[chance.randrange(len(letters))] = chance.choice("()[]^*/,.:='#\n 0e²٣_t\0")
        try:
            Model.from_text("".join(letters))
        except ModelError:
            refused += 1
    assert 200 < refused < 400
