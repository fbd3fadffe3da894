PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin
# Without bytecode, each worker and each process that a test starts would compile its imports anew.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n $(WORKERS) --dist worksteal

.PHONY: run test test-slow lint bench bench-all calibrate notebooks docs docs-output

run: $(VENV)/.has-test
	$(BIN)/bayeszi fit models/articles_zip.toml --seed 1

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

bench-all: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks --all $(ONLY)

calibrate: $(VENV)/.has-test
	$(BIN)/python -m benchmarks.calibration

notebooks: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute $(NOTEBOOK_FLAGS) notebooks/*.ipynb

docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

docs-output: $(VENV)/.has-test
	$(BIN)/python -P tests/pages.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra, renewed when the dependencies change.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
