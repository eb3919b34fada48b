# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SHAPE := $(abspath $(VENV))/installed-shape
MYPY := $(BIN)/mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache
GENERATED := rasterflow/__init__.pyi rasterflow/api/methods.pyi operators/index.py

.PHONY: demo test test-exhaustive test-versions lint generate bench leaderboard clean

demo: $(VENV)/.core
	$(BIN)/rasterflow demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto

# Every recipe on a cluster, and every formula of the index catalogue. These mostly compile.
test-exhaustive: $(VENV)/.test
	$(BIN)/pytest -n auto -m exhaustive

# A short test of every dependency: at its lowest declared version, and at its newest.
test-versions: $(VENV)/.test
	$(BIN)/python -m tests.dependencies.run

# mypy and import-linter do not follow the package-dir mapping, so they get a tree of links.
lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(SHAPE) && mkdir -p $(SHAPE)
	cp -Rs $(CURDIR)/rasterflow $(SHAPE)/
	cp -Rs $(CURDIR)/grammar $(CURDIR)/operators $(CURDIR)/recipes $(SHAPE)/rasterflow/
	cd $(SHAPE) && $(MYPY) -p rasterflow
	@# The stub hides __init__.py from mypy.
	cd $(SHAPE) && rm rasterflow/__init__.pyi && $(MYPY) rasterflow/__init__.py
	cd $(SHAPE) && PYTHONPATH=. $(BIN)/lint-imports --config $(CURDIR)/pyproject.toml --no-cache

# The stubs, the index of operators and the reference pages. The tests fail if one is stale.
generate: $(VENV)/.test $(VENV)/.lint
	$(BIN)/python -m rasterflow.codegen
	$(BIN)/ruff check --quiet --fix --select I $(GENERATED)
	$(BIN)/ruff format --quiet $(GENERATED)
	$(BIN)/python docs/generate.py

bench: $(VENV)/.bench
	$(BIN)/python -m tests.benchmarks.run
	$(BIN)/python -m tests.benchmarks.remote
	$(BIN)/python -m tests.benchmarks.in_memory
	$(BIN)/python -m tests.benchmarks.new_lines
	$(BIN)/python -m tests.benchmarks.first_run
	@# It asks for torch, which its methods through time do not use.
	$(BIN)/pip install --quiet --no-deps zeit-cdts==2.2.0
	$(BIN)/python -m tests.benchmarks.through_time

leaderboard: $(VENV)/.test
	$(BIN)/python -m tests.benchmarks.leaderboard $(SCENES)

clean:
	rm -rf $(VENV) build dist *.egg-info .*_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
