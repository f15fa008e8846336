PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint bench docs

demo: .venv/installed
	$(BIN)/microgrid-ems compare klfn --derating 0.06 --epsilon 1.5 --out results/demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not rl'

# The same tests, with each dependency at the oldest version that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -o '"[a-z0-9-]*>=[0-9.]*' | tr -d '"' | sed 's/>=/==/' > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins.txt --editable ".[cluster]" pytest pytest-xdist
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/compiled .venv-oldest/bin/pytest -q -n 2 --dist worksteal -m 'not rl'

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/python -m benchmarks $(addprefix --site ,$(SITES))

# Any warning, such as one for a broken link, fails the build. It starts afresh, so that every link is checked.
docs: .venv/docs-installed
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

.venv/docs-installed: .venv/installed
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
