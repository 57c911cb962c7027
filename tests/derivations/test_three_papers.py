"""The dependent unit, the standby with rest and the repair machine, against independent figures."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import ROOT, model

import symrel
from symrel.claims import check_claims

FOLDER = ROOT / "derivations"


def load(folder, name=None):
    return symrel.load(FOLDER / folder / f"{name or folder}.toml")


@pytest.mark.parametrize(
    ("name", "expected"),
    [(None, [0.8189080, 0.7267675, 0.6543637]), ("marginals", [0.7629548, 0.6757507, 0.6318684])],
)
def test_availability_under_the_joint_law_and_as_printed(name, expected):
    unit = load("dependent_unit", name)
    found = symrel.curve(unit, "availability", [0.25, 0.5, 1]).values["availability"]
    assert found == pytest.approx(expected, abs=5e-8)
    assert symrel.evaluate(unit, ["mtsf", "availability"]) == {"mtsf": 2 / 3, "availability": 0.625}


def test_the_moment_estimator_and_its_variance():
    unit = load("dependent_unit")
    planned = symrel.plan(unit, "availability", n=100, method="moments", interval="wald")
    assert 100 * planned.stderr["availability"] ** 2 == pytest.approx(0.0732422, abs=5e-8)
    margin = 1.959964 * (0.0732422 / 100) ** 0.5
    assert planned.interval["availability"] == pytest.approx((0.625 - margin, 0.625 + margin))
    pairs = {"life": [1, 2, 6, 3], "repair": [1, 0.5, 2, 2.5]}
    found = symrel.estimate(unit, pairs, "availability", method="moments")
    assert found.values["availability"] == pytest.approx(12 / 18)


@pytest.mark.parametrize("name", ["rest_standby", "repair_machine"])
def test_the_folders_hold_the_reference_models(name):
    assert load(name).transitions == model(name).transitions
    assert symrel.evaluate(load(name)) == symrel.evaluate(model(name))


@pytest.mark.parametrize(("x", "r"), [(0.3, 0.5), (2, 0.9), (1, 0)])
def test_conditional_probabilities_are_integrals_of_the_bessel_density(x, r):
    def repair_ends_first(rate):
        def density(y):
            z = 2 * np.sqrt(20 * r * x * y)
            return 10 * np.exp(z - (10 + rate) * y - 2 * r * x) * special.i0e(z)

        return integrate.quad(density, 0, np.inf, epsabs=1e-13)[0]

    rate = 4 + 2 * (1 - r)
    p20, p31 = repair_ends_first(rate), repair_ends_first(3)
    p24 = 4 / rate * (1 - p20)
    expected = {"p20": p20, "p24": p24, "p26": 1 - p20 - p24, "p31": p31, "p35": 1 - p31}
    found = symrel.evaluate(load("rest_standby", "conditional"), None, {"x": x, "r": r})
    assert found == pytest.approx(expected, rel=1e-8)


def test_the_marginal_rates_only_approximate_the_joint_law():
    joint = load("rest_standby", "joint_law")
    with pytest.warns(symrel.SymrelWarning, match="only their marginal laws"):
        by_marginals = symrel.evaluate(joint)
    assert by_marginals == pytest.approx(symrel.evaluate(load("rest_standby"), None, {"alpha": 0}))
    assert by_marginals["mtsf"] == 7
    simulated = symrel.simulate(joint, "mtsf")
    assert simulated.stderr["mtsf"] < 0.02
    assert simulated.values["mtsf"] == pytest.approx(6.631, abs=4 * simulated.stderr["mtsf"])
    with pytest.raises(symrel.InputError, match="at least 0"):
        joint.with_values({"r": -0.5})


def test_profit_without_rest_and_its_total():
    plain = load("rest_standby").with_values({"alpha": 0, "beta": 0, "r": 0})
    profit = symrel.evaluate(plain, "profit", {"lambda": [0, 2]})
    assert profit == pytest.approx([100, 92.903], abs=5e-4)
    # With theta = mu, the number of failed units is a birth-and-death process.
    rates = np.array([[-2, 2, 0], [10, -12, 2], [0, 10, -10]])
    path = integrate.solve_ivp(
        lambda t, y: [*y[:3] @ rates, y[:3] @ [100, 80, -20]], (0, 1), [1, 0, 0, 0], rtol=1e-10
    )
    total = symrel.curve(plain, "profit", [1], cumulative=True).values["profit"]
    assert total == pytest.approx([path.y[3, -1]], rel=1e-6)


def test_the_repair_machines_values_and_its_printed_formula():
    found = symrel.evaluate(load("repair_machine"), ["mtsf", "profit"])
    assert found == pytest.approx({"mtsf": 344.456, "profit": 1287.506}, abs=5e-4)
    (table,) = check_claims(
        FOLDER / "repair_machine" / "claims.toml", only="Tables 1 to 3, true values"
    )
    assert (table.cells[0].printed, len(table.differing)) == ("15.729", 30)
    # Nor does the term too many in (2) explain the printed 15.729.
    p10, p13, p31, p34, p41 = 0.15 / 0.166, 0.009 / 0.166, 0.06 / 0.767, 0.7 / 0.767, 0.07 / 0.077
    extra = 10 * p13 * p34 / 0.077 / (1 - p13 * (p31 + p34 * p41) - p10)
    assert found["mtsf"] - extra > 100


def test_the_repair_machines_estimates_are_the_papers():
    machine = load("repair_machine")
    rates = {name: float(p.value.value) for name, p in machine.parameters.items() if name[0] != "K"}
    random = np.random.default_rng(0)
    samples = {name: random.exponential(1 / rate, 100) for name, rate in rates.items()}
    classical = symrel.estimate(machine, samples, "mtsf")
    priors = dict.fromkeys(rates, "gamma(2, 3)")
    bayesian = symrel.estimate(machine, samples, "mtsf", bayes=True, priors=priors)
    for name, sample in samples.items():
        found, rate = classical.parameters[name], 100 / sample.sum()
        assert (found.value, found.stderr) == pytest.approx((rate, rate / 10))
        found, posterior = bayesian.parameters[name], stats.gamma(102, scale=1 / (3 + sample.sum()))
        assert (found.value, found.stderr) == pytest.approx(
            (posterior.mean(), posterior.std()), rel=0.01
        )
        assert np.diff(posterior.cdf([found.low, found.high])) == pytest.approx(0.95, abs=0.005)
