"""A map judges each run without R0, so it can disagree with it."""

import numpy as np
import pytest

from epilib import Model, ModelError, threshold_map

# R0 = b/2. With k = 40 and b = 1 the endemic states solve 40 I^2 - 39 I + 1 = 0.
SIS = Model.from_text("I' = b*I*(1 + k*I)*(1 - I) - 2*I\ninfected: I\nb = 1\nk = 0\nI(0) = 0.5")


def test_the_map_agrees_with_r0_except_where_the_model_is_bistable():
    result = threshold_map(SIS, {"b": [0.05, 1, 4], "k": [0, 40]}, until=200)
    assert result.r0 == pytest.approx(np.array([[0.025, 0.5, 2]] * 2))
    assert result.agrees.tolist() == [[True, True, True], [True, False, True]]
    assert result.infected[1, 1] == pytest.approx(np.roots([40, -39, 1]).max())


def test_a_map_needs_two_parameters_and_some_infection():
    with pytest.raises(ModelError, match="two parameters"):
        threshold_map(SIS, {"b": [1, 4]}, until=1)
    with pytest.raises(ModelError, match="nobody is infected"):
        threshold_map(SIS.with_values({"I(0)": 0}), {"b": [1, 4], "k": [0, 1]}, until=1)
