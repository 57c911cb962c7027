PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint clean

demo: .venv/.symrel
	$(BIN)/symrel derive derivations/repair_machine/repair_machine.toml --general
	$(BIN)/symrel eval derivations/repair_machine/repair_machine.toml
	$(BIN)/symrel report derivations/repair_machine/repair_machine.toml --general -o build/repair_machine.tex

test: .venv/.test
	$(BIN)/pytest -n auto -ra

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.symrel: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One stamp for each extra in pyproject.toml.
.venv/.test .venv/.lint .venv/.benchmark: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
