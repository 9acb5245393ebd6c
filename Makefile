PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
FLOORS := build/floors

.PHONY: demo test test-long test-emulators test-fuzz test-floors lint bench clean

demo: $(VENV)/product-installed
	$(BIN)/hil run demo

test: $(VENV)/tools-installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-long: $(VENV)/tools-installed
	$(BIN)/pytest -m long --timeout 3600

# The kernel comes from Debian's packages. Without it, the SocketCAN tests skip.
test-emulators: $(VENV)/tools-installed
	-$(MAKE) build/kernel/vmlinuz
	$(BIN)/pytest -m emulated --numprocesses 2 --dist loadfile tests/emulated

build/kernel/vmlinuz: tests/emulated/fetch-kernel
	$< $(@D)

# HIL_FUZZ_SECONDS sets the time for each decoder.
test-fuzz: $(VENV)/tools-installed
	$(INSTALL) '.[fuzz]'
	$(BIN)/pytest -m long --timeout 3600 --numprocesses 2 tests/fuzz

# Each dependency's least version, with the tests that lean on libraries most.
test-floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(FLOORS)/pins.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/pins.txt --editable '.[test]'
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/compiled $(FLOORS)/bin/pytest --numprocesses 2 --dist loadfile \
		$(addprefix tests/,cli config drivers flight replay report trace world) tests/boards/test_dbc.py

lint: $(VENV)/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/tools-installed
	$(INSTALL) '.[bench]'
	for name in simulation release real_time latency campaign replay steering arm time_to_safe; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

clean:
	rm -rf $(VENV) build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/product-installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "adcs-hil needs Python 3.11 or later; name one with PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/tools-installed: $(VENV)/product-installed
	$(INSTALL) '.[test,lint]'
	@touch $@
