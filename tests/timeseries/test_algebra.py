import itertools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from support import run

from symrel.errors import InputError, LimitError, UnsupportedError
from symrel.timeseries import combine, structure

EXAMPLE = {"R1": "ar(0.97, variance=1e-4)", "R2": "ar(0.98, variance=1e-4)"}


def same(quantity, expected):
    return sympy.simplify(quantity.expr - sympy.sympify(expected)) == 0


def arma_autocovariances(ar, ma, variance, count):
    weights = lfilter([1, *ma], [1, *(-np.array(ar, dtype=float))], np.eye(1, 5000)[0])
    return variance * np.array([weights[: 5000 - k] @ weights[k:] for k in range(count)])


def test_the_product_of_two_first_order_autoregressions_is_one():
    found = combine("X*Y", {"X": "ar(a, variance=u)", "Y": "ar(b, variance=v)"})
    assert found.order == (1, 0)
    assert same(found.ar[0], "a*b")
    formula, start = found.general_autocovariance
    assert start == 0
    assert same(formula, "u*v*(a*b)**k/((1 - a**2)*(1 - b**2))")
    assert same(found.noise_variance, "u*v*(1 - a**2*b**2)/((1 - a**2)*(1 - b**2))")
    assert found.conditions == ("|a| < 1", "|b| < 1")


def test_result_7_2_1():
    found = combine("X*Y", {"X": "ma(b, variance=u)", "Y": "ar(a, variance=v)"})
    assert found.order == (0, 1)
    assert same(found.autocovariance(0), "u*v*(1 + b**2)/(1 - a**2)")
    assert same(found.autocovariance(-1), "u*v*a*b/(1 - a**2)")
    assert same(found.autocovariance(2), "0")


def test_the_second_order_autocovariance_in_symbols():
    found = combine("X", {"X": "ar(a, b)"})
    variance = "(1 - b)/((1 + b)*((1 - b)**2 - a**2))"
    assert same(found.autocovariance(3), f"{variance}*(a*(a**2/(1 - b) + b) + a*b/(1 - b))")


def test_example_7_5_1():
    found = combine("series(R1, R2)", EXAMPLE)
    assert (found.order, found.ar[0].text) == ((1, 0), "0.9506")
    assert found.outlook({"R1": 1, "R2": 1}, 5).mean == pytest.approx(0.9506 ** np.arange(1, 6))


def test_example_7_5_2():
    found = combine("parallel(R1, R2)", EXAMPLE)
    assert found.order == (3, 2)
    assert same(found.ar_polynomial, "(1 - 97*B/100)*(1 - 98*B/100)*(1 - 9506*B/10000)")
    t = np.arange(1, 29)
    assert found.outlook({"R1": 1, "R2": 1}, 28).mean == pytest.approx(
        0.97**t + 0.98**t - 0.9506**t
    )


def in_symbols(name, p, q):
    ar, ma = (", ".join(f"{name}{x}{i}" for i in range(n)) for x, n in (("a", p), ("b", q)))
    return f"arma([{ar}], [{ma}])"


@pytest.mark.parametrize(
    ("first", "second"), list(itertools.combinations([(1, 0), (2, 0), (1, 2), (2, 1), (3, 0)], 2))
)
def test_the_printed_bounds_are_reached_in_general(first, second):
    (p1, q1), (p2, q2) = first, second
    parts = {"X": in_symbols("x", *first), "Y": in_symbols("y", *second)}
    excess = max(q1 - p1, q2 - p2)
    assert combine("X + Y", parts).order == (p1 + p2, max(p1 + q2, p2 + q1))
    assert combine("X*Y", parts).order == (p1 * p2, p1 * p2 + excess)
    both = combine("X + Y + X*Y", parts)
    assert both.order == both.bound == (p1 + p2 + p1 * p2, p1 + p2 + p1 * p2 + excess)


@pytest.mark.parametrize(
    ("system", "x", "y", "order"),
    [
        ("X + Y", "ar(a)", "ar(a, variance=v)", (1, 0)),
        ("X + Y", "ar(0.5)", "ar(-0.5)", (2, 0)),
        ("X + Y", "ma(b)", "ma(-b)", (0, 0)),
        ("X + Y", "arma(a, -a)", "noise()", (0, 0)),
        ("X*Y", "ar(a, b)", "ar(a, b)", (3, 1)),
        ("X*Y", "ar(1, -0.25)", "ar(1, -0.25)", (3, 1)),
        ("X*Y", "arma(a, [b, c, d])", "ma(e)", (0, 1)),
        ("X*Y", "ar(a, mean=m)", "ar(b, mean=n)", (3, 2)),
    ],
)
def test_orders_in_special_cases(system, x, y, order):
    assert combine(system, {"X": x, "Y": y}).order == order


coefficient = st.integers(-4, 4).map(lambda n: n / 10)
process = st.tuples(st.lists(coefficient, max_size=2), st.lists(coefficient, max_size=2))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(process, process, st.sampled_from(["X + Y", "X*Y", "parallel(X, Y)"]), coefficient)
def test_the_least_form_has_the_same_autocovariance(x, y, system, mean):
    found = combine(
        system, {"X": f"arma({x[0]}, {x[1]}, mean={mean})", "Y": f"arma({y[0]}, {y[1]})"}
    )
    gx, gy = (arma_autocovariances(*part, 1, 15) for part in (x, y))
    truth = {
        "X + Y": gx + gy,
        "X*Y": gx * gy + mean**2 * gy,
        "parallel(X, Y)": gx + (1 - mean) ** 2 * gy + gx * gy,
    }[system]
    assert found.autocovariances(14) == pytest.approx(truth, abs=1e-12)
    assert float(found.autocovariance(4)) == pytest.approx(truth[4], abs=1e-12)
    form = [*map(float, found.ar)], found.ma, float(found.noise_variance)
    assert arma_autocovariances(*form, 15) == pytest.approx(truth, abs=1e-10)
    assert all(a <= b for a, b in zip(found.order, found.bound, strict=True))
    if found.general_autocovariance:
        formula, start = found.general_autocovariance
        assert float(formula.expr.subs("k", start)) == pytest.approx(truth[start], abs=1e-12)


def test_a_bridge_agrees_with_a_long_simulated_series():
    random, count = np.random.default_rng(1), 2_000_000
    shapes = [([0.8], []), ([0.5, -0.3], []), ([], [0.6]), ([-0.4], [0.3]), ([0.9], [])]
    parts, series = {}, []
    for i, (ar, ma) in enumerate(shapes, 1):
        parts[f"R{i}"] = f"arma({ar}, {ma}, variance=1/12, mean={i + 3}/10)"
        noise = random.uniform(-0.5, 0.5, count)  # not Gaussian
        series.append((i + 3) / 10 + lfilter([1, *ma], [1, *(-np.array(ar))], noise))
    a, b, c, d, e = series
    joined = (a + c - a * c) * (b + d - b * d)
    system = e * joined + (1 - e) * (a * b + c * d - a * b * c * d)
    found = combine("bridge", parts)
    assert float(found.mean) == pytest.approx(system.mean(), abs=2e-3)
    system -= float(found.mean)
    for lag, exact in enumerate(found.autocovariances(5)):
        batches = (system[lag:] * system[: count - lag])[: 100 * 19_000].reshape(100, -1).mean(1)
        assert batches.std() / 10 < 0.05 * abs(exact)
        assert abs(batches.mean() - exact) < 4 * batches.std() / 10


def test_the_outlook_agrees_with_simulated_futures():
    parts = {"X": "ar(0.5, 0.3, variance=0.04, mean=0.7)", "Y": "ar(0.9, variance=0.09)"}
    found = combine("parallel(X, Y)", parts).outlook({"X": [0.2, 0.9], "Y": 0.5}, 3)
    random = np.random.default_rng(2)
    before, x, y = 0.2, 0.9, 0.5
    for step in range(3):
        shocks = random.standard_normal((2, 400_000))
        before, x = x, 0.7 + 0.5 * (x - 0.7) + 0.3 * (before - 0.7) + 0.2 * shocks[0]
        y = 0.9 * y + 0.3 * shocks[1]
        assert found.mean[step] == pytest.approx(np.mean(x + y - x * y), abs=1e-3)
        assert found.deviation[step] == pytest.approx(np.std(x + y - x * y), rel=1e-2)


@pytest.mark.parametrize(
    ("given", "ma", "variance"),
    [("1", [1], 3), ("1, 0.25", [1, 0.25], 3), ("-2, 1", [-2, 1], 3), ("0, 2", [0, 0.5], 12)],
)
def test_ma_roots_that_are_multiple_or_not_outside_the_circle(given, ma, variance):
    found = combine("X + Y", {"X": f"ma({given})", "Y": f"ma({given}, variance=2)"})
    assert [*found.ma, float(found.noise_variance)] == pytest.approx([*ma, variance], abs=1e-13)


@pytest.mark.parametrize(
    ("system", "works"),
    [
        ("series(A, B, C)", lambda a, b, c: a and b and c),
        ("parallel(A, B, C)", lambda a, b, c: a or b or c),
        ("k_out_of_n(3, A, B, C, D, E)", lambda *x: sum(x) >= 3),
        ("parallel(series(A, B), series(C, D))", lambda a, b, c, d: (a and b) or (c and d)),
        ("parallel(series(A, B), series(A, C))", lambda a, b, c: a and (b or c)),
        ("bridge", lambda a, b, c, d, e: (a or c) and (b or d) if e else (a and b) or (c and d)),
    ],
)
def test_structures_against_their_truth_tables(system, works):
    found = structure(system)
    chances = [sympy.Rational(n, 13) for n in (2, 5, 7, 11, 12)][: len(found.parts)]
    truth = sum(
        math.prod(p if up else 1 - p for p, up in zip(chances, states, strict=True))
        for states in itertools.product([0, 1], repeat=len(chances))
        if works(*states)
    )
    values = dict(zip(map(sympy.Symbol, found.parts), chances, strict=True))
    assert found.reliability.expr.subs(values) == truth


def test_the_bridge_of_like_parts():
    formulas = run("timeseries", "structure", "bridge", "--json").json["formulas"]
    assert formulas["like_parts"]["text"] == "2*R**2 + 2*R**3 - 5*R**4 + 2*R**5"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ar(1)", "not stationary"),
        ("ar(0.5, 0.5)", "not stationary"),
        ("ar(a, -1.2)", "not stationary"),
        ("ar(exp(1/30))", "not stationary"),
        ("ar(0.5, variance=0)", "variance must be positive"),
        ("ar(0.5, varience=1)", "Did you mean 'variance'"),
        ("ar(1/(a - a))", "divides by zero"),
        ("ar(k)", "is the lag"),
        ("ar(X)", "both a part and a coefficient"),
        ("arma(0.5)", "write it as in"),
        ("ar()", "write it as in"),
        ("arima(1, 1, 1)", "unknown process"),
    ],
)
def test_a_bad_process(text, message):
    outcome = run("timeseries", "combine", "X", "-p", f"X={text}")
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    "system", ["series", "series()", "bridge(A, B)", "k_out_of_n(3, A, B)", "A + B", "series(2, A)"]
)
def test_a_bad_structure(system):
    with pytest.raises(InputError):
        structure(system)


def test_what_is_beyond_the_method():
    for system in "X*X", "1/X", "exp(X)":
        with pytest.raises(UnsupportedError, match="first degree"):
            combine(system, {"X": "ar(0.5)"})
    with pytest.raises(InputError, match="no process is given for Y"):
        combine("X*Y", {"X": "ar(0.5)"})
    with pytest.raises(InputError, match="constant"):
        combine("(X + 1)*2 - 2*X", {"X": "ar(0.5)"})
    with pytest.raises(LimitError, match="AR order"):
        combine("bridge", {f"R{i}": "ar(0.1, 0.1, 0.1, mean=0.9)" for i in range(1, 6)})


def test_the_command_gives_formulas_and_numbers():
    command = "timeseries", "combine", "X + Y", "-p", "Y=noise()", "--json", "-p"
    assert run(*command, "X=ar(a)").json["formulas"]["ar_polynomial"]["text"] == "1 - a*B"
    numbers = run(*command, "X=ar(0.5)", "--lags", "1").json
    assert numbers["order"] == [1, 1]
    assert numbers["autocovariance"] == pytest.approx([7 / 3, 2 / 3])
