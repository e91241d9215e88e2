PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --quiet --no-compile --constraint requirements.lock

# Each job prints one line of its own. Plain `snakemake` says more.
SNAKEMAKE := $(BIN)/snakemake --quiet rules progress host
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.NOTPARALLEL:
.PHONY: all beyond publish pictures test test-slow lint lab report bench bench-quick lock

all: .venv/.with-cluster
	@$(SNAKEMAKE) --cores all $(ARGS)

beyond: .venv/.with-cluster
	@$(SNAKEMAKE) --cores all beyond $(ARGS)

# The gallery's last section is the table, which is written anew.
publish: all
	cp figures/figure*.png figures/table1* figures/published/
	sed '/^## Table 1/q' figures/README.md > results/gallery.md
	{ echo; cat figures/table1.md; } >> results/gallery.md
	mv results/gallery.md figures/README.md

# The manual's pictures, but for those of `make bench`. The graph needs Graphviz.
pictures: .venv/.with-cluster
	$(BIN)/nucpath path data/examples/hammer.csv --level auto --onset auto --out results/pictures
	cp results/pictures/hammer_path.png docs/path.png
	$(BIN)/nucpath identify data/examples/hammer.csv --out results/pictures
	cp results/pictures/hammer_model.png docs/hammer.png
	$(BIN)/snakemake --rulegraph > results/pictures/rules.dot
	dot -Tpng -o docs/rulegraph.png results/pictures/rules.dot

test: lint .venv/.with-cluster
	$(PYTEST) -m "not slow"

test-slow: .venv/.with-cluster .venv/.with-dev
	$(PYTEST) -m slow

lint: .venv/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

lab: .venv/.with-lab
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab --LabApp.default_url=/lab/tree/index.ipynb \
		--FileCheckpoints.checkpoint_dir="$(CURDIR)/.venv/checkpoints" $(ARGS)

report: .venv/.with-cluster
	$(BIN)/nucpath reproduce . report --quiet rules progress host --cores all $(ARGS)

bench: .venv/.with-dev .venv/.with-bench
	$(BIN)/python -m benchmarks $(ARGS)

bench-quick: .venv/.with-dev .venv/.with-bench
	$(BIN)/python -m benchmarks --quick

# Needs uv. Without hashes or an index, the lock installs from any mirror.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --output-file requirements.lock pyproject.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nucpath needs Python 3.11 or newer: make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv

# nucpath with one extra of pyproject.toml, at the versions of the lock. Modules are compiled on
# all cores, which pip would do on one. A few of other packages' files never compile.
.venv/.with-%: requirements.lock pyproject.toml | $(BIN)/python
	@echo "Installing nucpath[$*] into .venv. This takes about a minute, once."
	@$(PIP) --editable '.[$*]'
	@$(BIN)/python -m compileall -qq -j0 -x '/tests?/' .venv/lib nucpath 2> /dev/null || true
	@touch $@

.venv/.installed: .venv/.with-cluster .venv/.with-dev .venv/.with-lab
	@touch $@
