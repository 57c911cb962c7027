"""Models with the shapes that the reference models lack."""

import symrel

LAWS = {
    "deterministic(1/mu)": 1e-12,
    "uniform(1/mu, k/mu)": 1e-12,
    "uniform(0, 1/mu)": 1e-12,
    "gamma(k, mu)": 1e-12,
    "inverse_gaussian(1/mu, k)": 1e-12,
    "rayleigh(1/mu)": 1e-12,
    "lindley(mu)": 1e-12,
    "hypoexponential(mu, k)": 1e-12,
    "weibull(k, 1/mu)": 1e-9,
    "lognormal(-log(mu), 1/k)": 1e-9,
}


def cycle(law):
    """A repair that runs over a cycle, a reset and a further failure."""
    return symrel.Model(
        initial="A",
        up=["A", "B", "C"],
        down=["D"],
        parameters={"a": 0.1, "b": 0.3, "c": 0.7, "mu": 2, "k": 2.5},
        clocks={"repair": law},
        transitions={
            "A -> B": "a",
            "B -> C": "b",
            "C -> B": "c",
            "C -> D": "a",
            "B -> A": {"clock": "repair", "count": "repairs"},
            "C -> A": {"clock": "repair"},
            "D -> B": [{"clock": "repair"}, {"rate": "c", "restart": "repair"}],
        },
    )


def race(first, second, third="deterministic(50)"):
    """Clocks that start together, over two states."""
    return symrel.Model(
        initial="New",
        up=["New", "Worn"],
        down=["X", "Y", "Z"],
        failed=["X"],
        semi_markov=False,
        parameters={"a": 0.4, "b": 0.2, "u": 1.0, "v": 2.4, "w": 1.5, "k": 2.5},
        clocks={"x": first, "y": second, "z": third},
        transitions={
            "New -> Worn": "a",
            **{f"{s} -> {c.upper()}": {"clock": c} for s in ("New", "Worn") for c in "xyz"},
            "Worn -> X": [{"clock": "x"}, {"rate": "b"}],
            **{f"{s} -> New": rate for s, rate in zip("XYZ", (1, 2, 3), strict=True)},
        },
    )


RACES = [
    ("weibull(k, v)", "deterministic(w)"),
    ("gamma(k, u)", "lognormal(u, 1/k)"),
    ("inverse_gaussian(v, k)", "uniform(u, u + w)"),
    ("uniform(u, u + 2)", "uniform(w, w + 1)", "deterministic(v)"),
    ("deterministic(v)", "deterministic(w)", "gamma(k, u)"),
    ("weibull(k, v)", "weibull(u, w)", "inverse_gaussian(v, k)"),
    ("uniform(u, u + v)", "deterministic(w)"),
]


def forked():
    """A passing state, and two closed classes."""
    return symrel.Model(
        initial="New",
        up=["New", "Good", "Poor"],
        down=["Fix", "Dead"],
        parameters={"a": 1, "b": 2, "c": 0.5, "mu": 3},
        transitions={
            "New -> Good": "a",
            "New -> Poor": "b",
            "Good -> Fix": "c",
            "Fix -> Good": "mu",
            "Poor -> Dead": "c",
        },
    )


def burn_in():
    """A passing state before the one closed class."""
    return symrel.Model(
        initial="New",
        up=["New", "Up"],
        down=["Down"],
        parameters={"a": 1, "b": 2, "mu": 3},
        transitions={"New -> Up": "a", "Up -> Down": "b", "Down -> Up": "mu"},
    )


def lucky():
    """It may reach a state from which it never fails."""
    return symrel.Model(
        initial="New",
        up=["New", "Safe"],
        down=["Down"],
        parameters={"a": 1, "b": 2},
        transitions={"New -> Safe": "a", "New -> Down": "b", "Down -> New": 1},
    )


def workshop(machines, law):
    """One repairer and many machines: a long window."""
    states = [f"S{i}" for i in range(machines + 1)]
    return symrel.Model(
        initial="S0",
        up=states[:-1],
        down=states[-1:],
        parameters={"lambda": 0.05, "mu": 2},
        clocks={"repair": law},
        transitions={
            **{f"S{i} -> S{i + 1}": f"{machines - i}*lambda" for i in range(machines)},
            **{f"S{i + 1} -> S{i}": {"clock": "repair"} for i in range(machines)},
        },
    )


def three_units_as_equations(one="-lambda*lst(repair, s + lambda, 1)"):
    """Cold standby. `none` and `one` count the failures during a repair; p covers the first."""
    return symrel.Model(
        parameters={"lambda": 0.1, "mu": 2, "p": 0.9},
        clocks={"repair": "deterministic(1/mu)"},
        equations={
            "none": "lst(repair, s + lambda)",
            "one": one,
            "uncovered": "(1 - p)*lambda",
            "R0": "(1 + (lambda - uncovered)*R1)/(s + lambda)",
            "Z1": "(1 - none)/(s + lambda)",
            "R1": "Z1 + (lambda*Z1 - one)/(s + lambda) + none*R0 + one*R1",
        },
        transforms={"reliability": "R0"},
    )


def stages():
    """Wear in two stages at one rate, so that the elimination divides that rate by itself."""
    return symrel.Model(
        initial="New",
        up=["New", "Worn"],
        down=["Hit", "Spent"],
        parameters={"a": 1, "b": 2, "mu": 3},
        transitions={
            "New -> Hit": "a",
            "New -> Worn": "b",
            "Worn -> Spent": "b",
            "Hit -> New": "mu",
            "Spent -> New": "mu",
        },
    )
