"""Models that are awkward to print, and TeX."""

import re
import shutil
import subprocess
from itertools import pairwise

import pytest

from symrel import Model

LONG = "the_rate_at_which_the_second_feed_water_pump_fails_on_demand"
ODD = r"Pumps & valves: 100% of $5_k #1 {é, λ} \input{missing} ~^ 泵 [x]"


def _queue(count, **more):
    states = [f"S{i}" for i in range(count)]
    moves = {f"{a} -> {b}": "lambda" for a, b in pairwise(states)}
    moves |= {f"{b} -> {a}": more.get("back", "mu") for a, b in pairwise(states)}
    return {
        "initial": "S0",
        "up": states[:-1],
        "down": states[-1:],
        "parameters": {"lambda": 1, "mu": 1.25},
        "transitions": moves,
        "clocks": more.get("clocks", {}),
    }


def _two(**changes):
    return {
        "initial": "Up",
        "up": ["Up"],
        "down": ["Down"],
        "parameters": {"a": 0.1, "b": 2},
        "clocks": {"fix": "gamma(1.5, b)"},
        "transitions": {"Up -> Down": "a", "Down -> Up": {"clock": "fix", "count": "fixes"}},
    } | changes


_NAMES = ["all three pumps run and the spare is in store", "x" * 90, ODD, "Überhitzt_1"]
_MANY = {f"lambda{i}": f"1/{i + 1}" for i in range(60)}
_SPLIT = {
    "initial": "New",
    "up": ["New", "Worn", "Kept"],
    "down": ["Fixing", "Scrap"],
    "parameters": {"a": 0.3, "b": 0.2, "c": 0.7, "d": 1.5},
    "transitions": {
        "New -> Worn": "a",
        "New -> Scrap": "b",
        "New -> Kept": "c",
        "Worn -> Fixing": "c",
        "Fixing -> Worn": {"rate": "d", "count": "fixes"},
    },
    "time_in": {"cost": {"Scrap": "b", "Fixing": 3}},
}

AWKWARD = {
    "odd names": {
        "title": ODD + " " + "W" * 70,
        "initial": _NAMES[0],
        "up": _NAMES[:2],
        "down": _NAMES[2:],
        "parameters": {
            LONG: {"value": 0.1, "about": ODD * 3},
            "λ": {"value": 0.2, "latex": r"\hat{\lambda}_{x}^{2}"},
            "lambda1": 0.3,
            "lambda_1": 0.4,
        },
        "clocks": {LONG + "_fix": "erlang(2, lambda1)"},
        "transitions": {
            f"{_NAMES[0]} -> {_NAMES[1]}": f"{LONG} + λ**2",
            f"{_NAMES[1]} -> {_NAMES[2]}": "lambda_1",
            f"{_NAMES[1]} -> {_NAMES[0]}": [
                {"clock": LONG + "_fix", "count": LONG + "_n"},
                {"rate": "λ", "count": "größe"},
            ],
            f"{_NAMES[2]} -> {_NAMES[3]}": {"clock": LONG + "_fix"},
            f"{_NAMES[3]} -> {_NAMES[0]}": "1",
        },
        "time_in": {LONG + "_busy": _NAMES[1:], "idle": _NAMES[:1]},
        "measures": {LONG + "_gain": f"availability - {LONG}_busy - 2"},
    },
    "many parameters": _two(
        parameters={**_MANY, "b": 2},
        transitions={
            "Up -> Down": " + ".join(list(_MANY)[:8]),
            "Down -> Up": {"clock": "fix"},
        },
        time_in={"cost": {"Down": "*".join(list(_MANY)[8:])}},
    ),
    "taken letters": _two(
        parameters={"p01": 0.1, "psi0": 2, "D2": 1, "w1": 3, "A": 1, "S1": 2},
        clocks={"R": "gamma(w1, psi0)"},
        transitions={"Up -> Down": "p01*D2*A*S1", "Down -> Up": {"clock": "R"}},
    ),
    "reducible chain": _SPLIT,
    "reducible with a clock": _SPLIT
    | {
        "initial": {"New": "1/4", "Worn": "3/4"},
        "clocks": {"fix": "deterministic(d)"},
        "transitions": _SPLIT["transitions"] | {"Fixing -> Worn": {"clock": "fix", "count": "n"}},
    },
    "starts down": _two(initial="Down"),
    "chain that starts down": _queue(3) | {"initial": "S2"},
    "drawn start": _queue(3) | {"initial": {"S0": "1/2", "S1": "1/4", "S2": "1/4"}},
    "no repair": _two(clocks={}, transitions={"Up -> Down": "a"}),
    "no down states": _two(up=["Up", "Down"], down=[]),
    "one state": {"initial": "Up", "up": ["Up"], "down": [], "transitions": {"Up -> Up": "1"}},
    "no values": _two(parameters={"a": {}, "b": {}}),
    "general law": _two(clocks={"fix": "general"}),
    "equal rates": _queue(3, back={"clock": "fix"}, clocks={"fix": "gamma(1.5, 3)"})
    | {"parameters": {"lambda": 1, "mu": 1}, "up": ["S0", "S1", "S2"], "down": ["S3"]}
    | {
        "transitions": {
            "S0 -> S1": "lambda",
            "S1 -> S2": "lambda",
            "S2 -> S3": "mu",
            **{f"S{i} -> S{i - 1}": {"clock": "fix"} for i in (1, 2, 3)},
        }
    },
    "cycle through a failure": _two(
        up=["Up", "Slow"],
        transitions={
            "Up -> Slow": "a",
            "Slow -> Down": {"rate": "a", "count": "stops"},
            "Down -> Slow": "b",
            "Slow -> Up": {"clock": "fix"},
            "Down -> Up": {"clock": "fix"},
        },
    ),
    "thirteen states": _queue(13, back={"clock": "fix"}, clocks={"fix": "deterministic(1/mu)"})
    | {"semi_markov": True},
    "joint law": _two(
        up=["Up", "Spare"],
        clocks={"life, fix": "marshall_olkin(a, b, 0.05)"},
        transitions={
            "Up -> Down": {"clock": "life"},
            "Down -> Spare": {"clock": "fix"},
            "Spare -> Up": "b",
        },
    ),
    "thousands of states": _queue(3000),
}


@pytest.fixture
def awkward_models():
    return [Model(**statement) for statement in AWKWARD.values()]


@pytest.fixture
def awkward():
    return lambda name: Model(**AWKWARD[name])


@pytest.fixture
def pdflatex(tmp_path):
    """Compiles a document, fails on an error or a line past the margin, and gives the log."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex: install texlive-latex-recommended and texlive-pictures")

    def compile_(tex):
        (tmp_path / "out.tex").write_text(tex)
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "out"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1500:]
        assert not re.findall(r"Overfull \\[hv]box.*|Float too large.*", done.stdout)
        labels = re.findall(r"\\label\{(.*?)\}", tex)
        assert len(labels) == len(set(labels))
        assert set(re.findall(r"\\(?:eq)?ref\{(.*?)\}", tex)) <= set(labels)
        return done.stdout

    return compile_
