# Every target sets up .venv first. Choose the interpreter with: make demo PYTHON=python3.12
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
LOWEST := .venv-lowest
INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary --editable
FAST := -n 2 -m "not slow"

.PHONY: demo test test-slow test-lowest lint manual benchmarks

demo: .venv/installed
	$(BIN)/hydrodask demo

test: .venv/installed-test
	$(BIN)/pytest $(FAST) $(ARGS)

# Slurm, the browser, the real data, killed processes, and the largest studies. Many of them wait,
# so two cores serve three.
test-slow: .venv/installed-test
	$(BIN)/pytest -n 3 -m slow $(ARGS)

# The fast lane at the lower bounds of pyproject.toml, without PyTorch. Two versions of numba would
# overwrite each other's cache.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/$(SCRIPTS)/python -m tests.lowest
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/numba" $(LOWEST)/$(SCRIPTS)/pytest $(FAST) --ignore tests/neural $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

manual: .venv/installed-manual
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/manual

benchmarks: .venv/installed-benchmarks
	for name in forest calibration scoring regression one_river report ingest whole_study lees national scale forecasts faults ceiling records processors; do \
		$(BIN)/python -m benchmarks.$$name $(ARGS) || exit; \
	done

# A .venv keeps its interpreter: made again over itself by another, it would hold half of each.
.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hydrodask needs Python 3.11 or later")'
	test -e $@ || $(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) '.[$*]'
	touch $@

# The second install keeps what the first chose, and adds today's test tools.
$(LOWEST)/installed: .venv/installed-lowest
	rm -rf $(LOWEST)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: -r pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST) --editable '.[test]'
	touch $@
