PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo quick test test-cluster lint install

demo: install
	$(BIN)/windfix demo demo

LONG := --ignore tests/core/api --ignore tests/core/chain --ignore tests/core/storms --ignore tests/core/targets --ignore tests/core/methods/fusion/test_uncertainty.py

quick: lint
	$(BIN)/pytest -q -n 2 -rf --no-dagster $(LONG) tests/core windfix_core windfix_pipeline

test: install
	$(BIN)/pytest -q -n 4 --dist loadfile --no-loadscope-reorder

test-cluster: install
	.ci/install redis-server /usr/bin/redis-server
	.ci/install postgresql "/usr/lib/postgresql/*/bin/initdb"
	$(BIN)/pytest -q -n 2 tests/pipeline/cluster/test_cluster.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt -e ".[all,dev]"
	touch $@
