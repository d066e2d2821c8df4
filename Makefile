PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Most of the libraries' modules are never imported, and compiling them all takes a minute.
INSTALL := $(BIN)/python -m pip install --no-compile --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test quick bench lint types clean

demo: $(VENV)/.ockg
	@$(BIN)/ockg demo

test: $(VENV)/.test
	$(PYTEST) $(PYTEST_ARGS)

quick: $(VENV)/.test
	$(PYTEST) -m 'not (broker or browser or slow)' $(PYTEST_ARGS)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(BENCH_ARGS)

lint: $(VENV)/.lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=build/types $(BIN)/mypy -p ockg
	PYTHONPATH=build/types $(BIN)/lint-imports

# Type checkers and editors cannot follow pyproject.toml's package-dir mapping.
types:
	@mkdir -p build/types/ockg
	@for part in detector pipeline topics; do ln -sfn ../../../$$part build/types/ockg/$$part; done

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.ockg: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test $(VENV)/.bench $(VENV)/.lint: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/.ockg
