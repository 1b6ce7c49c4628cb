PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint pytest

install: .venv/installed

# uv, because it installs and byte-compiles the dependencies several times faster than pip.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e ".[dev]"
	touch $@

demo: install
	$(BIN)/pciml demo

test: install
	$(MAKE) -j 2 lint pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# glibc then keeps freed arrays' memory, which is quicker than asking the system for it again.
pytest: export MALLOC_MMAP_THRESHOLD_ = 300000000
pytest: export MALLOC_TRIM_THRESHOLD_ = 300000000
# Compiled first, as the tests start many processes and Python may be set not to keep bytecode.
pytest: install
	$(BIN)/python -m compileall -q pciml
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal
