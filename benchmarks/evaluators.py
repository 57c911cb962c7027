"""Generated evaluators on `repair_machine`, against batched `numpy.linalg.solve` and SymPy."""

from __future__ import annotations

import ctypes
import runpy
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import sympy
from timing import MODELS, best_time, print_table

import symrel
from symrel.expression.nodes import symbol
from symrel.numeric import arrays

POINTS = 1_000_000
BUILDS = {"-O2": ["-O2"], "-O3 -march=native": ["-O3", "-march=native"]}

# Single calls are timed from C, since ctypes would take longer than they do.
DRIVER = """
#include "repair_machine.h"
void repeat(int gradient, size_t n, const double *points, double *out, double *jac)
{
    for (size_t i = 0; i < n; i++) {
        const double *params = points + i % 1000 * REPAIR_MACHINE_N_PARAMS;
        gradient ? repair_machine_grad(params, out, jac) : repair_machine_eval(params, out);
    }
}
"""


def linear_systems(model, values, measure):
    """The batch of matrices, its right side, and the weights that make a solution the measure."""
    rates = [x.rate or model.clocks[x.clock].law.rate for x in model.transitions]
    rates = arrays.evaluate(rates, {symbol(name): x for name, x in values.items()})
    states = model.up if measure == "mtsf" else model.states
    q = np.zeros((POINTS, len(states), len(states)))
    for move, rate in zip(model.transitions, rates, strict=True):
        if move.source in states:
            q[:, states.index(move.source), states.index(move.source)] -= rate
            if move.target in states:
                q[:, states.index(move.target), states.index(move.source)] += rate
    first = np.eye(len(states))[0]
    if measure == "mtsf":
        return q, -first, np.ones(len(states))
    q[:, 0] = 1
    return q, first, np.isin(states, model.up).astype(float)


def built(model, measures, folder, flags):
    symrel.codegen(model, measures, output=folder)
    (folder / "driver.c").write_text(DRIVER)
    library = folder / f"{len(list(folder.iterdir()))}.so"
    files = ["repair_machine.c", "driver.c"]
    command = ["gcc", "-std=c99", *flags, "-shared", "-fPIC", *files, "-o", library, "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(library))


def address(array):
    return ctypes.c_void_p(array.ctypes.data)


def evaluators(model, measure, values, folder):
    """Each way to get the measure at every point, by name."""
    q, right, weights = linear_systems(model, values, measure)
    yield "numpy.linalg.solve", lambda: np.linalg.solve(q, right) @ weights
    formula = symrel.derive(model, measure).expr
    free = sorted(formula.free_symbols, key=str)
    lambdified = sympy.lambdify(free, formula, cse=True)
    yield "sympy.lambdify(cse=True)", lambda: lambdified(*(values[x.name] for x in free))
    yield "symrel.evaluate", lambda: symrel.evaluate(model, measure, values)
    (source,) = symrel.codegen(model, measure, lang="python", output=folder)
    evaluate = runpy.run_path(str(folder / source))["evaluate"]
    yield "generated Python", lambda: evaluate(**values)[measure]
    params, out = np.array(list(values.values())), np.zeros(POINTS)
    for name, flags in BUILDS.items():
        batch = built(model, measure, folder, flags).repair_machine_batch

        def in_c(batch=batch):
            batch(ctypes.c_size_t(POINTS), address(params), address(out))
            return out

        yield f"NAME_batch, gcc {name}", in_c


def speeds(model, values, folder):
    for measure in "availability", "mtsf":
        peer = truth = None
        for name, work in evaluators(model, measure, values, folder):
            truth = work() if truth is None else truth
            np.testing.assert_allclose(work(), truth, rtol=1e-9)
            seconds = best_time(work, repeats=20 if peer else 3, enough=5)
            peer = peer or seconds
            yield measure, name, f"{seconds / POINTS * 1e9:.1f}", round(peer / seconds)


def gradient_costs(model, values, folder):
    points = np.array(list(values.values())).T[:1000].copy()
    out, jac = np.zeros(10), np.zeros(200)
    for measures in ["availability"], ["mtsf"], list(model.default_measures):
        repeat = built(model, measures, folder, ["-O2"]).repeat
        given = ctypes.c_size_t(2000), address(points), address(out), address(jac)
        in_c = [best_time(lambda k=k, f=repeat, x=given: f(k, *x), repeats=500) for k in (0, 1)]
        (source,) = symrel.codegen(model, measures, lang="python", output=folder)
        module = runpy.run_path(str(folder / source))
        in_python = [best_time(lambda f=module[x]: f(**values)) for x in ("evaluate", "gradient")]
        yield ", ".join(measures), in_c[1] / in_c[0], in_python[1] / in_python[0]


def main():
    model = symrel.load(MODELS / "repair_machine.toml")
    random = np.random.default_rng(0)
    values = {
        name: model.number(x.value) * random.uniform(0.5, 2, POINTS)
        for name, x in model.parameters.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        header = "measure", "evaluator", "ns a point", "times faster than solve"
        print_table(header, speeds(model, values, Path(folder)))
        print()
        header = "measures", "gradient / value in C", "in Python"
        print_table(header, gradient_costs(model, values, Path(folder)))


if __name__ == "__main__":
    main()
