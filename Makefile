PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/installed
	$(BIN)/microgrid-ems compare klfn --derating 0.06 --epsilon 1.5 --out results/demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not rl'

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/python -m benchmarks $(addprefix --site ,$(SITES))

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
