# Each target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
TESTS ?= tests
ONE_THREAD = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable

.PHONY: demo test lint docs notebooks
.NOTPARALLEL:

demo: $(VENV)/.has-core
	$(BIN)/polysdp solve examples/camel.pip --exact --certificate $(VENV)/camel.cert
	$(BIN)/polysdp verify $(VENV)/camel.cert --problem examples/camel.pip

test: $(VENV)/.has-test
	$(ONE_THREAD) $(BIN)/python -m pytest -q -rs --numprocesses auto --maxprocesses 4 $(TESTS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

# With NOTEBOOK_FLAGS=--inplace, the new outputs are stored.
notebooks: $(VENV)/.has-notebooks
	$(ONE_THREAD) $(BIN)/jupyter-execute --timeout 300 $(NOTEBOOK_FLAGS) notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@ $(VENV)/.has-core
