from math import exp, inf

import numpy as np
import pytest
from support import model, path, run

import symrel

QUICK = {"events": 400_000}


def assert_near(result, expected):
    for name, value in expected.items():
        assert np.all(np.abs(result.values[name] - np.array(value)) <= 4 * result.stderr[name]), (
            name
        )
        assert np.all(result.stderr[name] <= 0.05 * np.abs(value)), name


@pytest.mark.parametrize(
    "name", ["phase_type_pair", "paused_repair", "inspection_race", "rejuvenation"]
)
def test_agrees_with_the_solver(name):
    measures = [
        *model(name).default_measures,
        "mean_up_time",
        "mean_down_time",
        "mtsf*failure_frequency",
    ]
    assert_near(
        symrel.simulate(model(name), measures, **QUICK), symrel.evaluate(model(name), measures)
    )


def test_overlapping_general_clocks():
    """Two independent units in parallel: the unavailability is the product of theirs."""

    def step(state):
        for i in range(2):
            yield (
                tuple(x ^ (i == j) for j, x in enumerate(state)),
                {"clock": f"{'lr'[state[i]]}{i}"},
            )

    laws = {
        "l0": "weibull(1/2, 1)",
        "r0": "uniform(0, 2)",
        "l1": "gamma(1.5, 1)",
        "r1": "deterministic(1)",
    }
    pair = symrel.explore((0, 0), step, up=lambda state: not all(state), clocks=laws)
    assert_near(symrel.simulate(pair, "unavailability", **QUICK), {"unavailability": 1 / 3 * 0.4})


def test_second_order_measures_of_one_unit():
    expected = {
        "ttf_variance": 1,
        "interval_reliability(0.5)": 0.8 * exp(-0.5),
        "joint_availability(0.2)": 0.8 * (0.8 + 0.2 * exp(-1)),
        "count_variance(repairs)": (1 + 1 / 16) / 1.25**3,
    }
    assert_near(symrel.simulate(model("one_unit"), list(expected), **QUICK), expected)


def test_over_time():
    t, unit = np.array([0.1, 1]), model("one_unit")
    expected = {"reliability": np.exp(-t), "availability": 0.8 + 0.2 * np.exp(-5 * t)}
    assert_near(symrel.simulate(unit, t=t, **QUICK), expected)
    down = 0.2 * t - 0.04 * (1 - np.exp(-5 * t))
    totals = {"repairs": 4 * down, "1 - availability": down}
    assert_near(symrel.simulate(unit, list(totals), t=t, cumulative=True, **QUICK), totals)


def test_standard_errors_are_honest():
    results = [
        symrel.simulate(model("one_unit"), "repairs", seed=i, events=100_000) for i in range(40)
    ]
    scores = np.array([(x.values["repairs"] - 0.8) / x.stderr["repairs"] for x in results])
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.3


def test_a_seed_fixes_the_result():
    first, again, other = (
        run("simulate", path("one_unit"), "--seed", seed, "--events", 100_000, "--json").json
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_reducible_and_absorbing():
    split = symrel.Model(
        initial="A", up=["A", "B"], down=["C"], transitions={"A -> B": 1, "A -> C": 3}
    )
    result = symrel.simulate(split, ["mtsf", "unavailability"], **QUICK)
    assert result.values["mtsf"] == inf
    assert_near(result, {"unavailability": 0.75})


def test_rare_failures_are_warned_of():
    with pytest.warns(symrel.SymrelWarning, match="too rare"):
        assert np.isnan(
            symrel.simulate(model("cold_standby"), "mtsf", {"lambda": 1e-7}, **QUICK).values["mtsf"]
        )


def test_joint_laws():
    life, repair = {"clock": "life"}, {"clock": "repair"}
    standby = symrel.Model(
        initial=0,
        up=[0, 1],
        down=[2],
        clocks={"life, repair": "downton(2, 10, 0.5)"},
        transitions={(0, 1): life, (1, 2): life, (1, 0): repair, (2, 1): repair},
    )
    assert_near(symrel.simulate(standby, "mtsf"), {"mtsf": 6.631})
    with pytest.warns(symrel.SymrelWarning, match="only their marginal laws"):
        assert symrel.evaluate(standby, "mtsf") == 7
    unit = symrel.Model(
        initial=0,
        up=[0],
        down=[1],
        clocks={"life, repair": "marshall_olkin(0.5, 1.5, 1)"},
        transitions={(0, 1): life, (1, 0): repair},
    )
    exact = [0.8189080, 0.7267675, 0.6543637]
    assert_near(
        symrel.simulate(unit, "availability", t=[0.25, 0.5, 1], **QUICK), {"availability": exact}
    )


@pytest.mark.parametrize(
    ("name", "flags", "status"),
    [
        ("equations", [], 3),
        ("one_unit", ["-m", "decay_rate"], 3),
        ("one_unit", ["-m", "reliability"], 2),
        ("one_unit", ["--t", "-1"], 2),
        ("one_unit", ["--t", "1", "-m", "repairs"], 2),
        ("one_unit", ["--law", "repair=general"], 2),
        ("one_unit", ["--events", "5"], 2),
    ],
)
def test_refusals(name, flags, status):
    assert run("simulate", path(name), *flags).status == status
