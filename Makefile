VENV := .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
# Two test workers on two cores: more BLAS threads only get in each other's way.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

.PHONY: demo test lint docs pictures test-usage test-lowest notebooks bench calibrate

demo: $(VENV)/installed
	$(BIN)/python -m pymc_queues plan --target 80/20 --staff docs/example_staff.csv --break 30min/6h

test: $(VENV)/installed-test
	$(PYTEST)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs docs/_build/html

pictures: $(VENV)/installed
	$(ONE_THREAD) $(BIN)/python docs/pictures.py $(ONLY)

test-usage: $(VENV)/installed-dev
	$(PYTEST) -m 'usage and not calibrate' tests

# Caches of its own, or two Numbas would overwrite each other's. Old releases use deprecated names.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(LOWEST)/numba PYTENSOR_FLAGS=base_compiledir=$(LOWEST)/pytensor $(ONE_THREAD) \
	  $(LOWEST)/bin/python -m pytest -m 'not calibrate' -W ignore::DeprecationWarning \
	  tests/usage/test_lowest.py tests/usage/test_extras.py tests/kernels/compiler tests/readers tests/logs/test_opening_hours.py \
	  tests/ml/test_ml.py::test_segmentation_recovers_planted_groups \
	  tests/fitting/test_many.py::test_a_dask_cluster_gives_the_same_draws

notebooks: $(VENV)/installed-dev
	$(ONE_THREAD) $(BIN)/python -m tests.usage.test_notebooks

bench: $(VENV)/installed-bench
	$(ONE_THREAD) $(BIN)/python -m tests.benchmarks $(ONLY)

calibrate: $(VENV)/installed-test
	$(PYTEST) -m calibrate -rP tests

$(BIN)/python:
	@for python in $(PYTHON) python3.12 python3 python; do \
	  if $$python -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
	    $$python -m venv $(VENV) && exit 0; \
	    rm -rf $(VENV); \
	    echo "$$python cannot make a virtual environment. On Debian or Ubuntu: apt install python3-venv" >&2; \
	    exit 1; \
	  fi; \
	done; \
	echo "Python 3.12 or later is missing. Install it (pyenv install 3.12, brew install python@3.12" >&2; \
	echo "or apt install python3.12-venv), or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python" >&2; \
	exit 1

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

$(LOWEST)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python -m tests.usage.floors > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/floors.txt --editable '.[test-lowest]' pymc-extras
	@touch $@
