PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --quiet --no-deps

# Each job prints one line of its own. Plain `snakemake` says more.
SNAKEMAKE := $(BIN)/snakemake --quiet rules progress host

.PHONY: all beyond publish test lint lab report bench bench-quick lock

all: .venv/.installed
	@$(SNAKEMAKE) --cores all $(ARGS)

beyond: .venv/.installed
	@$(SNAKEMAKE) --cores all beyond $(ARGS)

# The gallery's last section is the table, which is written anew.
publish: all
	cp figures/figure*.png figures/table1* figures/published/
	sed '/^## Table 1/q' figures/README.md > results/gallery.md
	{ echo; cat figures/table1.md; } >> results/gallery.md
	mv results/gallery.md figures/README.md

test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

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
	@echo "Installing the $$(wc -l < requirements.lock) pins of requirements.lock into .venv: NumPy, SciPy, Snakemake, Jupyter and more. This takes a minute or two, once."
	@$(PYTHON) -m venv .venv
	@$(PIP) --requirement requirements.lock
	@echo "Installing nucpath itself, from this folder."
	@$(PIP) --no-build-isolation --editable .
	@touch $@
