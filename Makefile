PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo demo-zh quick test test-cluster test-lowest lint install compiled services

demo: install
	$(BIN)/windfix demo demo

demo-zh: install
	$(BIN)/windfix demo demo --language zh

LONG := --ignore tests/core/api --ignore tests/core/chain --ignore tests/core/storms --ignore tests/core/targets --ignore tests/core/methods/fusion/test_uncertainty.py

quick: lint
	$(BIN)/pytest -q -n 2 -rf --no-dagster $(LONG) tests/core windfix_core windfix_pipeline

test: compiled
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

test-cluster: compiled services
	$(BIN)/pytest -q -n 2 tests/pipeline/cluster/test_cluster.py

LOWEST := .venv-lowest
LOWEST_TOOLS := pytest hypothesis playwright scores compliance-checker openapi-spec-validator
LOWEST_TOOLS += nbclient ipykernel build hatchling asyncssh pyftpdlib "moto[server]"
LOWEST_TESTS ?= tests/core/ingest tests/core/products tests/core/api tests/pipeline/cli tests/pipeline/serving

# The tests' own tools come second, and may not move anything that windfix needs.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --resolution lowest-direct -e ".[all]"
	$(LOWEST)/bin/uv pip freeze --python $(LOWEST) --exclude-editable > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --python $(LOWEST) -c $(LOWEST)/lowest.txt $(LOWEST_TOOLS)
	$(LOWEST)/bin/pytest -q $(LOWEST_TESTS)

services:
	.ci/install redis-server /usr/bin/redis-server
	.ci/install postgresql "/usr/lib/postgresql/*/bin/initdb"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests start many processes. Where Python is told to write no bytecode, each would compile windfix again.
compiled: install
	$(BIN)/python -m compileall -q windfix_core windfix_pipeline

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt -e ".[all,dev]"
	touch $@
