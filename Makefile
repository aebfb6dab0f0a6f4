# Each target creates .venv and installs into it as needed.
#
#   make sweep    run a sweep;    make sweep ARGS="trials=10 solver=cbc"
#   make paper    reproduce the paper; make paper ARGS=--readings
#   make test     test every part, within five minutes;  make test ARGS="-k search"
#   make test-all       those tests, and then the slow ones
#   make test-pythons   `make test` on each of Python 3.11 to 3.14 that is installed
#   make test-bounds    the search's tests, compiled with array bounds checks
#   make test-cluster, make test-slurm    the slow tests on several hosts (docs/cluster.md)
#   make ppo      train a masked PPO with PyTorch, and compare it (docs/learning.md)
#   make lint     run ruff, mypy and import-linter
#   make bench    run the benchmarks
#
# PYTHON=/path/to/python chooses the interpreter for a new .venv.

VENV ?= .venv
BIN := $(VENV)/bin
RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHONS = $(shell for version in 3.11 3.12 3.13 3.14; do \
	python$$version -c '' 2>/dev/null && echo $$version; done)
PYTHON ?= $(shell for python in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	if $$python $(RECENT) >/dev/null 2>&1; then echo $$python; exit; fi; done; echo python3)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Many tests wait for Ray, a server or a compiler, so three at once keep two cores busy.
# They start many processes, which need Python's bytecode cache even where it is turned off.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 3 --dist loadgroup

.PHONY: help sweep paper ppo test test-all test-pythons test-bounds test-cluster test-slurm lint bench

help:
	@sed -n '/^$$/q; s/^# \{0,1\}//p' Makefile

# Without globbing, the shell leaves an argument such as rates=[2,5] alone.
sweep: $(VENV)/installed
	@set -f; $(BIN)/cana sweep $(ARGS)

paper: $(VENV)/installed
	@set -f; $(BIN)/cana paper $(ARGS)

ppo: $(VENV)/installed
	@$(INSTALL) --editable '.[rl]' sb3-contrib
	$(BIN)/python examples/ppo.py --out outputs/ppo.zip $(ARGS)
	$(BIN)/cana sweep experiment=virne-wx100 'algorithms=[cana-cf,pl]' \
		--algorithm examples/ppo.py:ppo --algorithm examples/ppo.py:random \
		algorithm.ppo.weights=outputs/ppo.zip

test: $(VENV)/installed-dev
	$(PYTEST) $(ARGS)

test-all: test
	$(PYTEST) -m slow $(ARGS)

# Each Python gets an environment of its own. The first one begins sweeps that the others resume.
test-pythons:
	@test -n "$(PYTHONS)" || { echo "None of python3.11 to python3.14 is on PATH." >&2; exit 1; }
	@failed=; other=; for version in $(PYTHONS); do \
		echo "Python $$version"; \
		CANA_OTHER_PYTHON=$$other $(MAKE) test VENV=.venv-$$version PYTHON=python$$version \
			|| failed="$$failed $$version"; \
		other=$${other:-$(CURDIR)/.venv-$$version/bin/python}; \
	done; \
	echo "Tested: $(PYTHONS). Failed:$${failed:- none}."; test -z "$$failed"

# Compiled code otherwise checks no index. The checks need a compilation of their own.
test-bounds: $(VENV)/installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -m '' tests/model/test_bounds.py \
		tests/solvers/test_search.py tests/solvers/test_proofs.py \
		tests/solvers/test_annealing.py tests/solvers/test_lower_bounds.py \
		tests/algorithms/test_side_constraints.py $(ARGS)

test-cluster test-slurm: test-%: $(VENV)/installed-dev
	$(BIN)/python -m pytest tests/hosts -m $* $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/installed-dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

# pip is the last thing that venv writes, so a half-made environment is made again.
$(BIN)/pip:
	@"$(PYTHON)" $(RECENT) 2>/dev/null || { \
		echo "cana needs Python 3.11 or later, but '$(PYTHON) -V' says: $$("$(PYTHON)" -V 2>&1)"; \
		echo "Install a newer one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; \
		exit 1; } >&2
	"$(PYTHON)" -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cana into $(VENV). The first time, this takes a few minutes."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cana and its test tools into $(VENV). The first time, this takes a few minutes."
	@$(INSTALL) --editable '.[dev]'
	@touch $(VENV)/installed $@
