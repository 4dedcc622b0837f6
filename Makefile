# Every target sets up .venv first. Choose the interpreter with: make demo PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
# Two processes fill two cores, so more threads would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow lint benchmarks

demo: .venv/installed
	$(BIN)/hydrodask demo

test: .venv/installed-test
	$(PYTEST) -m "not slow" $(ARGS)

# Slurm, the browser, the real data, killed processes, and the largest studies.
test-slow: .venv/installed-test
	$(PYTEST) -m slow $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-benchmarks
	for name in forest calibration scoring regression one_river national; do \
		$(BIN)/python -m benchmarks.$$name $(ARGS) || exit; \
	done

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hydrodask needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
