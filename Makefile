# Needs only Python 3.11 or later, and make. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode
PINNED := --constraint constraints.txt

.PHONY: run install test lint bench docs site pins

run: install
	@$(BIN)/trimtab demo

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/pyright

bench: .venv/installed-bench
	$(BIN)/python benchmarks/headlines.py

# Rewrites the references that are generated from the code.
docs: install
	$(BIN)/python docs/generate.py

# Builds the manual in build/site. `.venv/bin/mkdocs serve` shows it, with its search.
site: .venv/installed-test
	$(BIN)/mkdocs build

# Pins the newest set that pyproject.toml allows. Run the tests before you keep it.
pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --group test --group bench \
		--universal --fork-strategy fewest --python-version 3.11 --upgrade --no-header --no-annotate -o constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"trimtab needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINNED) uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) $(PINNED) --editable .
	@$(BIN)/python -m compileall -q brokers cli flows models reporting schemas settings sources studies tasks warehouse
	@touch $@

# The tests open the warehouse with a real DuckDB 1.1, the oldest client that is promised.
.venv/installed-test: .venv/installed
	$(INSTALL) $(PINNED) --editable '.[dask,plot]' --group test
	$(INSTALL) --target .venv/duckdb-1.1 duckdb==1.1.3
	@touch $@

.venv/installed-bench: .venv/installed
	$(INSTALL) $(PINNED) --group bench
	@touch $@
