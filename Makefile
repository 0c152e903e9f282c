PYTHON ?= python3
VENV ?= .venv
SEED ?= 1
MODELS ?= 2000
CLAIMS ?= 2000
BIN := $(VENV)/bin

.PHONY: demo test lint audit reports benchmarks clean

demo: $(VENV)/has-base
	$(BIN)/symrel verify derivations/lemoine_wenocur_1984.toml
	$(BIN)/symrel report derivations/lemoine_wenocur_1984.toml --out build/demo
	$(BIN)/python examples/pump.py

# The tests already use every core, so threads within BLAS would only wait for each other.
test: $(VENV)/has-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadgroup

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

audit: $(VENV)/has-base
	$(BIN)/python -m audit --seed $(SEED) --models $(MODELS) --claims $(CLAIMS) $(if $(JOBS),--jobs $(JOBS))

reports: $(VENV)/has-base
	$(BIN)/symrel report --papers --out reports

benchmarks: $(VENV)/has-benchmark
	for name in grid systems diffusions phase_type callables everyday verifier planted; do $(BIN)/python benchmarks/$$name.py || exit 1; done

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
