"""Models as immutable data."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import epilib
from epilib import Model, ModelError, paper_model
from epilib._analysis.budget import attempt
from epilib._analysis.progress import progress

KEYS = ["prophylaxis-seir", "saturated-seir", "holling-seir", "seiv-vaccination", "treatment-seir"]


@pytest.mark.parametrize("key", KEYS)
def test_paper_models_are_labelled_and_survive_text_and_pickle(key):
    model = paper_model(key)
    assert all(name in model.labels for name in (*model.states, *model.parameters))
    assert Model.from_text(str(model)) == pickle.loads(pickle.dumps(model)) == model


def test_new_values_are_exact_and_leave_the_original_alone():
    model = paper_model("treatment-seir")
    changed = model.with_values({"β": np.float64(0.48), "N": "1e3", "I(0)": 1})
    assert changed.values["beta"] == sp.Rational(12, 25)
    assert changed.initial_vector() == [980, 10, 1, 0]
    assert model == paper_model("treatment-seir")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bta": 1}, "not a parameter.*beta"),
        ({"S": 1}, r"set S\(0\)"),
        ({"A": 1}, "is defined as"),
        ({"beta": math.nan}, "not a finite number"),
        ({"beta": None}, "not a finite number"),
        ({"beta": "fast"}, "not a finite number"),
        ({"I(0)": -1}, "must not be negative"),
        ({"N": -1}, "must not be negative"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(ModelError, match=message):
        paper_model("treatment-seir").with_values(values)


def test_a_value_is_asked_for_only_when_it_is_needed():
    model = Model.from_text("S' = -bI*S*I\nI' = bI*S*I - g*I\ng = 1")
    with pytest.raises(ModelError, match="line 1: 'bI' has no value"):
        model.parameter_vector()
    assert model.with_values({"bI": 2}).parameter_vector() == [1, 2]


def test_replacing_a_definition_and_dropping_a_compartment():
    model = paper_model("treatment-seir").with_definitions({"T": "k*I"}).restricted_to("S E I")
    E, I, sigma, d, gamma, k = model.symbols("E I sigma d gamma k")
    assert model.rhs[2] == sigma * E - (d + gamma) * I - k * I
    assert "r1" not in model.values
    with pytest.raises(ModelError, match="the equation of S needs I"):
        model.restricted_to("S E")


def test_a_new_parameter_can_be_labelled():
    model = paper_model("treatment-seir")
    changed = model.with_definitions({"T": "κ*I"}, labels={"κ": "treatment rate"})
    assert changed.labels == model.labels | {"kappa": "treatment rate"}
    with pytest.raises(ModelError, match="'q' is not a name"):
        model.with_definitions({"T": "k*I"}, labels={"q": "treatment rate"})


def test_awkward_powers_are_evaluated_at_once():
    model = Model.from_text("x' = -(a*x)^p\na = 0.123456789\np = 0.987654321")
    assert float(model.evaluate("a^p")) == pytest.approx(0.123456789**0.987654321)


def test_a_budget_stops_endless_work_and_budgets_nest():
    def endless():
        while True:
            pass

    assert attempt(endless, 0.05) is None
    assert attempt(lambda: (attempt(endless, 0.05), "went on"), 60) == (None, "went on")
    assert attempt(lambda: (attempt(endless, 60), "went on"), 0.05) is None


def test_progress_stays_out_of_piped_output_even_with_a_kernel_imported(monkeypatch):
    pytest.importorskip("ipykernel")
    monkeypatch.delenv("EPILIB_QUIET", raising=False)
    steps = range(3)
    assert progress(steps, "working") is steps


@pytest.mark.parametrize("name", ["analyse", "threshold", "global_stability", "simulate"])
def test_a_files_name_is_not_a_model(name):
    with pytest.raises(ModelError, match="Model.from_file"):
        getattr(epilib, name)("flu.txt", *[[0, 1]] * (name == "simulate"))
