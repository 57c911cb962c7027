"""Generated code on random graphs, at values that may be stiff or zero."""

import math

import pytest
from codegen.harness import close
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import PHASE_LAWS, models

import symrel

LAWS = [*PHASE_LAWS[:3], "deterministic(c)", "gamma(2.5, c)", "uniform(c, 2*c)"]
MEASURES = ["mtsf", "availability", "1 - availability", "failure_frequency", "mean_up_time"]
RATE = st.sampled_from([0, 1e-9, 0.7, 0.7, 20])
POINT = st.fixed_dictionaries({"a": RATE, "b": RATE, "p": st.sampled_from([0, 0.3, 1])})


def truth(model, measure, point):
    try:
        return symrel.evaluate(model, measure, point)
    except symrel.SymrelError:
        return math.nan


@pytest.mark.filterwarnings("ignore:.*is given as 0:symrel.SymrelWarning")
@settings(max_examples=40)
@given(models(LAWS), st.sampled_from(MEASURES), st.lists(POINT, min_size=3, max_size=3))
def test_a_number_is_right_and_nan_needs_a_zero(model, measure, points):
    if math.isnan(truth(model, measure, {})):
        return
    code = {}
    exec(symrel.codegen(model, measure, lang="python")["model.py"], code)
    for point in {}, *points:
        value = code["evaluate"](**point)[measure]
        if not math.isnan(value) or (0 not in point.values() and point.get("p") != 1):
            assert value == close(truth(model, measure, point), 1e-12), point
