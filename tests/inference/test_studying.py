import numpy as np
import pytest
from scipy import stats
from support import model

from symrel import study


@pytest.mark.parametrize("name", ["repair_machine", "preparation_3", "cold_standby", "one_unit"])
def test_default_intervals_cover_94_to_96_percent(name):
    rows = study(model(name), interval="transformed", seed=1).rows
    assert len(rows) >= 3
    assert all(0.94 <= row.coverage <= 0.96 for row in rows)


@pytest.mark.parametrize("law", ["marshall_olkin(l1, l2, l3)", "downton(l1, l2, l3)"])
def test_intervals_from_pairs_cover(dependent, law):
    found = study(
        dependent(law, 0.4),
        "availability",
        method=["ml", "moments"],
        interval="transformed",
        n=200,
        replications=2000,
    )
    for row in found.rows:
        assert row.coverage == pytest.approx(0.95, abs=0.015)  # three standard errors
        assert row.stderr == pytest.approx(row.rmse, rel=0.05)


def test_a_censored_weibull_law_covers():
    unit = model("one_unit", repair="weibull(1.5, 1)")
    (row,) = study(
        unit,
        "availability",
        columns="repair",
        censor={"repair": 1.3},
        interval="transformed",
        replications=2000,
    ).rows
    assert row.coverage == pytest.approx(0.95, abs=0.015)


def test_every_figure_against_the_gamma_law_of_a_mean():
    n, z, mean = 10, stats.norm.ppf(0.95), stats.gamma(10, scale=0.1)
    found = study(model("one_unit"), ["mtsf", "lambda"], n=n, level=0.9, replications=40_000)
    logged, wald, rate, _ = found.rows
    margin = z / n**0.5
    assert wald.coverage == pytest.approx(
        np.ptp(mean.cdf([1 / (1 + margin), 1 / (1 - margin)])), abs=0.005
    )
    assert logged.coverage == pytest.approx(np.ptp(mean.cdf(np.exp([-margin, margin]))), abs=0.005)
    assert (wald.rmse, wald.stderr, wald.width) == pytest.approx(
        [n**-0.5, n**-0.5, 2 * margin], rel=0.01
    )
    assert rate.bias == pytest.approx(1 / (n - 1), abs=0.006)


def test_the_bootstrap_and_the_posterior_are_exact_for_a_rate():
    found = study(
        model("one_unit"),
        "lambda",
        n={"lambda": 5},
        interval="bootstrap",
        bayes=True,
        replications=2000,
    )
    assert [(x.method, x.interval) for x in found.rows] == [("ml", "bootstrap"), ("bayes", "hpd")]
    assert [x.coverage for x in found.rows] == pytest.approx([0.95, 0.95], abs=0.015)


def test_samples_without_an_estimate_are_counted_and_miss():
    row, _ = study(model("one_unit"), "mtsf", n=2, censor={"lambda": 0.5}, replications=4000).rows
    assert row.failed / 4000 == pytest.approx(np.exp(-1), abs=0.025)
    assert row.coverage <= 1 - row.failed / 4000


def test_a_seed_gives_the_same_samples_whatever_the_methods():
    few = study(model("one_unit"), "mtsf", replications=500, seed=3)
    more = study(model("one_unit"), "mtsf", replications=500, seed=3, bayes=True)
    assert few.rows == more.rows[:2]
    assert few.rows != study(model("one_unit"), "mtsf", replications=500, seed=4).rows
