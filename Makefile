# Each target makes the environment it needs; Python 3.11 or newer is all it takes.

PYTHON ?= python3
# PYENV_VERSION lets pyenv's shim find 3.12, and means nothing without pyenv.
PEER_PYTHON ?= env PYENV_VERSION=3.12 python3.12
REPEATS ?= 3
SEEDS ?= 1
SAMPLE ?= 4

BIN := .venv/bin
OWN_PEER := .venv-peer/bin/python
PEER ?= $(OWN_PEER)
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check

# $(call require_python,VARIABLE,MINOR) stops unless VARIABLE names Python 3.MINOR or newer.
require_python = $($(1)) -c 'import sys; sys.exit(sys.version_info < (3, $(2)))' 2>/dev/null || { \
	echo "Python 3.$(2) or newer is needed, but '$($(1)) -V' says: $$($($(1)) -V 2>&1 | head -n 1)"; \
	echo "Name another one: make $(MAKECMDGOALS) $(1)=/path/to/python3.$(2)"; exit 1; } >&2

.PHONY: help run test lint docs pictures bench bench-scale bench-cluster reproduce compiled

help:
	@echo 'make run     run an experiment; ARGS="method=letkf seed=2" goes to daexp'
	@echo 'make test    run every test, on at most four of its cases; SAMPLE=all runs them all,'
	@echo '             and ARGS="-k install" goes to pytest'
	@echo 'make lint    check style and types'
	@echo 'make docs    rewrite the manual pages of keys and presets from the code'
	@echo 'make pictures  redraw the pictures of the manual; EXAMPLES="start river" picks some'
	@echo 'make bench   time daexp beside its peers; CASES="enkf letkf" and REPEATS=1 shorten it,'
	@echo '             PEER_PYTHON names a Python 3.12 to install DAPPER with, PEER one that has it'
	@echo 'make bench-scale  how time and memory grow with size; PARTS="cycles threads" picks parts'
	@echo 'make bench-cluster  the same for members in files; PARTS="shapes workers large"'
	@echo 'make reproduce  hold every preset to its expected scores; PRESETS=nile and SEEDS=3 vary it'
	@echo 'PYTHON=python3.13 chooses the interpreter when .venv is first made.'

run: .venv/installed
	@$(BIN)/daexp $(ARGS)

test: .venv/installed-dev compiled
	$(BIN)/python -m pytest -n auto --dist=worksteal --sample=$(SAMPLE) $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	PYTHONPATH=tests $(BIN)/python -m manual.keys_page
	PYTHONPATH=tests $(BIN)/python -m manual.presets_page

pictures: .venv/installed .venv-programs/installed
	PYTHONPATH=tests $(BIN)/python -m manual.pictures .venv-programs/bin $(EXAMPLES)

bench: compiled $(if $(filter $(OWN_PEER),$(PEER)),.venv-peer/installed) .venv-peers/installed
	@$(BIN)/python tests/benchmarks/gradient.py
	@$(BIN)/python tests/benchmarks/particles.py
	@$(BIN)/python tests/benchmarks/compare.py --peer "$(PEER)" --repeats $(REPEATS) $(CASES)
	@$(if $(CASES),,$(BIN)/python tests/benchmarks/peers.py --peer .venv-peers/bin/python --repeats $(REPEATS))

bench-scale: .venv/installed-dev compiled
	@$(BIN)/python tests/benchmarks/scale.py $(PARTS) $(ARGS)

bench-cluster: .venv/installed-dev compiled
	@$(BIN)/python tests/benchmarks/cluster.py $(PARTS) $(ARGS)

reproduce: .venv/installed $(if $(PRESETS),,.venv-programs/installed)
	@$(BIN)/python tests/benchmarks/reproduce.py --seeds $(SEEDS) $(PRESETS)
	@$(if $(PRESETS),,$(BIN)/python tests/benchmarks/fit_coverage.py)
	@$(if $(PRESETS),,$(BIN)/python tests/benchmarks/programs.py .venv-programs/bin)

# Where Python may not cache its bytecode, every process would compile daexp anew.
compiled: .venv/installed
	@$(BIN)/python -m compileall -q daexp

# pip arrives last, so an environment that was left half made is made again.
$(BIN)/pip:
	@$(call require_python,PYTHON,11)
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python $(PIP_INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python $(PIP_INSTALL) --editable '.[dev]'
	@touch $@ .venv/installed

.venv-peer/installed:
	@$(call require_python,PEER_PYTHON,12)
	$(PEER_PYTHON) -m venv .venv-peer
	$(OWN_PEER) $(PIP_INSTALL) dapper==1.8.1
	@touch $@

.venv-programs/installed:
	$(PYTHON) -m venv .venv-programs
	.venv-programs/bin/python $(PIP_INSTALL) eofs==2.0.0 netCDF4 swmm-toolkit==0.17.0 veros==1.7.0
	@touch $@

.venv-peers/installed:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python $(PIP_INSTALL) statsmodels==0.15.0 particles==0.4 NEDAS==1.3.2 numba \
		iterative_ensemble_smoother==1.2.0
	@touch $@
