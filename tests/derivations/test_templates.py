from math import comb, exp

import pytest
from scipy import integrate, optimize
from support import ROOT

import symrel
from symrel.families import k_out_of_n


def template(name):
    return symrel.load(ROOT / "derivations" / name / f"{name}.toml")


def test_the_file_is_the_builders():
    assert template("k_out_of_n") == k_out_of_n(3, 5, repairers=2)


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 4), (3, 3), (7, 10)])
def test_with_a_repairer_each_the_units_are_independent(k, n):
    up = 10 / 11
    binomial = sum(comb(n, i) * up**i * (1 - up) ** (n - i) for i in range(k, n + 1))
    found = symrel.evaluate(k_out_of_n(k, n, repairers=n), ["availability", "busy"])
    assert found == pytest.approx({"availability": binomial, "busy": n / 11}, rel=1e-13)


def test_a_suspended_series_system_needs_only_the_mean_repair():
    series = k_out_of_n(4, 4, suspended=True)
    assert symrel.check(series, "availability = 1/(1 + 4*lambda*mean(repair))", general=True)


@pytest.mark.parametrize(("k", "n", "repairers"), [(0, 2, 1), (3, 2, 1), (1, 2, 0), (1.5, 2, 1)])
def test_impossible_sizes(k, n, repairers):
    with pytest.raises(symrel.InputError):
        k_out_of_n(k, n, repairers=repairers)


def test_at_the_best_age_the_cost_is_set_by_the_hazard():
    best = symrel.optimize(template("age_replacement"), minimize="cost", over={"T": (100, 2000)})
    hazard = 2.5 / 1000 * (best.at["T"] / 1000) ** 1.5
    assert best.values["cost"] == pytest.approx((5 - 1) * hazard, rel=1e-6)


def test_the_best_period_of_rejuvenation():
    def survival(u):
        return (3 * exp(-u / 720) - exp(-u / 240)) / 2

    def down_over_up(period):
        down = 6 * (1 - survival(period)) + survival(period) / 6
        return down / integrate.quad(survival, 0, period)[0]

    expected = optimize.minimize_scalar(down_over_up, bounds=(10, 2000))
    model = template("software_rejuvenation")
    best = symrel.optimize(model, maximize="availability", over={"T": (10, 2000)})
    assert best.at["T"] == pytest.approx(expected.x, rel=1e-5)
    assert best.values["availability"] == pytest.approx(1 / (1 + expected.fun), rel=1e-12)
