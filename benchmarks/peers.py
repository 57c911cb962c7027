"""The same derivations by Storm's parametric engine and by SymPy's DomainMatrix.

Each peer returns its time and its formula's exact value at the model's values. It is handed the
rates ready parsed, so its time covers building its own model and solving it.
"""

from __future__ import annotations

import re
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import symrel


def rates_of(model: symrel.Model) -> dict[tuple[int, int], str]:
    place = {state: i for i, state in enumerate(model.states)}
    rates = {}
    for move in model.transitions:
        rate = move.rate or model.clocks[move.clock].law.rate
        rates[place[move.source], place[move.target]] = repr(rate)
    return rates


def values_of(model: symrel.Model) -> dict[str, Fraction]:
    return {name: parameter.value.value for name, parameter in model.parameters.items()}


def prism(model: symrel.Model) -> str:
    place = {state: i for i, state in enumerate(model.states)}
    moves = "".join(f"<> x={i} -> {r} : (x'={j});\n" for (i, j), r in rates_of(model).items())
    constants = "".join(f"const double {name};\n" for name in model.parameters)
    up = " | ".join(f"x={place[state]}" for state in model.up)
    start = place[next(iter(model.initial))]
    return (
        f"ctmc\n{constants}module system\nx : [0..{len(place) - 1}] init {start};\n{moves}"
        f'endmodule\nlabel "up" = {up};\n'
    )


def storm(model: symrel.Model, measure: str, solver: str) -> tuple[float, Fraction]:
    import stormpy
    from stormpy.developer import EquationSolverType

    query = 'T=? [F !"up"]' if measure == "mtsf" else 'S=? ["up"]'
    environment = stormpy.Environment()
    environment.solver().set_linear_equation_solver_type(EquationSolverType[solver.upper()])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.sm")
        path.write_text(prism(model))
        start = time.perf_counter()
        program = stormpy.parse_prism_program(str(path))
        properties = stormpy.parse_properties(query, program)
        chain = stormpy.build_model[stormpy.RationalFunction](program, properties)
        result = stormpy.model_checking(
            chain, properties[0], only_initial_states=True, environment=environment
        )
        function = result[chain.initial_states[0]]
        str(function)
        seconds = time.perf_counter() - start
    values = values_of(model)
    point = {
        x: stormpy.RationalFunctionCoefficient(str(values[x.name]))
        for x in function.gather_variables()
    }
    return seconds, Fraction(str(function.evaluate(point)))


def domain_matrix(model: symrel.Model, measure: str) -> tuple[float, Fraction]:
    import sympy
    from sympy.polys.matrices import DomainMatrix

    names = {name: sympy.Symbol(name) for name in model.parameters}
    size, up = len(model.states), [model.states.index(state) for state in model.up]
    generator = sympy.zeros(size, size)
    for (i, j), rate in rates_of(model).items():
        safe = {f"{name}_": symbol for name, symbol in names.items()}  # lambda is a keyword
        value = sympy.sympify(re.sub(r"[A-Za-z]\w*", r"\g<0>_", rate), safe)
        generator[i, j] += value
        generator[i, i] -= value
    start = time.perf_counter()
    if measure == "mtsf":
        system = (-generator.extract(up, up)).row_join(sympy.ones(len(up), 1))
        wanted = [up.index(model.states.index(next(iter(model.initial))))]
    else:
        system = generator.T.row_join(sympy.zeros(size, 1))
        system[0, :], wanted = sympy.ones(1, size + 1), up
    matrix = DomainMatrix.from_Matrix(system)
    solution, bottom = matrix[:, :-1].solve_den(matrix[:, -1])
    top, bottom = sum(solution[i, 0].element for i in wanted).cancel(bottom)
    str(top), str(bottom)
    seconds = time.perf_counter() - start
    values = values_of(model)
    point = {names[name]: sympy.Rational(x) for name, x in values.items()}
    return seconds, Fraction(str(top.as_expr().xreplace(point) / bottom.as_expr().xreplace(point)))
