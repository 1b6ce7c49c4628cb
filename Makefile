PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest
# What shows soonest that an old library differs: tables, vendors' files, and a study's files.
QUICK := tests/io/test_cohort.py tests/io/test_spreadsheets.py \
	tests/io/test_vendor_files.py::test_opens tests/statistics/test_group_inputs.py \
	tests/studies/test_labels_and_patterns.py tests/test_stored_formats.py
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(1)/pytest -q -n auto --dist worksteal

.PHONY: install demo docs test test-long lint pytest test-oldest test-oldest-quick

# glibc then keeps freed arrays' memory, which is quicker than asking the system for it again.
pytest test-long test-oldest test-oldest-quick: export MALLOC_MMAP_THRESHOLD_ = 300000000
pytest test-long test-oldest test-oldest-quick: export MALLOC_TRIM_THRESHOLD_ = 300000000

install: .venv/installed

# uv, because it installs and byte-compiles the dependencies several times faster than pip.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e ".[dev]"
	touch $@

demo: install
	$(BIN)/pciml demo

docs: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -r pyproject.toml --extra docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . site
	@echo "Open site/index.html"

test: install
	$(MAKE) -j 2 lint pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiled first, as the tests start many processes and Python may be set not to keep bytecode.
pytest: install
	$(BIN)/python -m compileall -q pciml
	$(call PYTEST,$(BIN)) -m "not long"

test-long: install
	$(BIN)/python -m compileall -q pciml
	$(call PYTEST,$(BIN)) -m long

# The lowest bounds, which have wheels for Python 3.11 and 3.12. What those packages need in turn is
# taken as it was on one day: their later releases break old MLflow. These are younger:
YOUNG := mne-denoise eeglabio pyxdf
$(OLDEST)/installed: pyproject.toml | .venv/installed
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST)/bin/python --resolution lowest-direct \
		--exclude-newer 2025-12-01 $(YOUNG:%=--exclude-newer-package %=false) -e ".[test]"
	touch $@

# Bytecode is made as it is needed. Two versions of numba would overwrite each other's kernels.
test-oldest test-oldest-quick: export PYTHONDONTWRITEBYTECODE =
test-oldest test-oldest-quick: export NUMBA_CACHE_DIR = $(abspath $(OLDEST))/kernels

test-oldest: $(OLDEST)/installed
	$(call PYTEST,$(OLDEST)/bin) -W error::FutureWarning

test-oldest-quick: $(OLDEST)/installed
	$(call PYTEST,$(OLDEST)/bin) -W error::FutureWarning $(QUICK)
