PYTHON ?= python3
VENV ?= .venv
SEED ?= 1
MODELS ?= 2000
CLAIMS ?= 2000
BIN := $(VENV)/bin
LOWEST := build/lowest
QUICK_TESTS := tests/test_public_names.py tests/cli/test_commands.py tests/parsing tests/numeric/test_scipy_bridge.py \
	tests/numeric/test_compiled.py

.PHONY: demo test test-sweeps test-lowest lint audit reports benchmarks clean

demo: $(VENV)/has-base
	$(BIN)/symrel verify derivations/lemoine_wenocur_1984.toml
	$(BIN)/symrel report derivations/lemoine_wenocur_1984.toml --out build/demo
	$(BIN)/python examples/pump.py

# The tests already use every core, so threads within BLAS would only wait for each other.
test: $(VENV)/has-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadgroup -m "not sweep"

test-sweeps: $(VENV)/has-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadgroup -m sweep

# The quick tests, on the oldest release of each dependency that pyproject.toml allows.
# Those use parts of their own dependencies that are now deprecated.
test-lowest: $(LOWEST)/has-pins
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q -n auto --dist loadgroup \
		-W ignore::DeprecationWarning -k "not dask" $(QUICK_TESTS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@# SymPy has no types, so this shows that the stubs let mypy see a misspelt method.
	$(BIN)/mypy stubs/misspelt.py | grep -q 'has no attribute "survivl"'
	$(BIN)/lint-imports

audit: $(VENV)/has-base
	$(BIN)/python -m audit --seed $(SEED) --models $(MODELS) --claims $(CLAIMS) $(if $(JOBS),--jobs $(JOBS))

reports: $(VENV)/has-base
	$(BIN)/symrel report --papers --out reports

benchmarks: $(VENV)/has-benchmark
	for name in grid systems repair fitting diffusions phase_type callables everyday verifier planted; do $(BIN)/python benchmarks/$$name.py || exit 1; done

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

$(LOWEST)/has-pins: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE '/^dependencies/,/^]/s/^ *"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --editable . -r $(LOWEST)/pins.txt \
		pytest pytest-xdist hypothesis
	touch $@
