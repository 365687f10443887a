PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench faults install

demo: .venv/installed
	$(BIN)/potline demo

test: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test .venv/quix/installed
	$(BIN)/python -m benchmarks $(ONLY)

faults: .venv/installed-test
	$(BIN)/python -m tests.faults --faults 200 --seed $(or $(SEED),1)

install: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Potline needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/installed

# Quix Streams is only measured against, and it holds pydantic back, so it has an environment of its own.
.venv/quix/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv .venv/quix
	.venv/quix/bin/pip install --quiet --disable-pip-version-check --editable . quixstreams==3.28.1
	@touch $@
