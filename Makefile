PYTHON ?= python3
BIN := .venv/bin

.PHONY: all beyond test lint lab report bench bench-quick lock

all: .venv/.installed
	$(BIN)/snakemake $(ARGS)

beyond: .venv/.installed
	$(BIN)/snakemake beyond $(ARGS)

test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lab: .venv/.installed
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks $(ARGS)

report: all
	$(BIN)/snakemake --report results/report.html $(ARGS)

bench: .venv/.installed
	$(BIN)/python -m benchmarks $(ARGS)

bench-quick: .venv/.installed
	$(BIN)/python -m benchmarks --quick

# Needs uv. Without hashes or an index, the lock installs from any mirror.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --output-file requirements.lock pyproject.toml

.venv/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nucpath needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
