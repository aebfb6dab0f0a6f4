# Each target creates .venv and installs into it as needed.
#
#   make sweep    run a sweep;    make sweep ARGS="trials=10 solver=cbc"
#   make paper    reproduce the paper; make paper ARGS=--readings
#   make test     run the tests;  make test ARGS="-k search"
#   make test-long      the tests that take half a minute or more, mostly on Ray
#   make test-bounds    the search's tests, compiled with array bounds checks
#   make test-cluster, make test-slurm    the slow tests on several hosts (docs/cluster.md)
#   make ppo      train a masked PPO with PyTorch, and compare it (docs/learning.md)
#   make lint     run ruff, mypy and import-linter
#   make bench    run the benchmarks
#
# PYTHON=/path/to/python chooses the interpreter for a new .venv.

BIN := .venv/bin
RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	if $$python $(RECENT) >/dev/null 2>&1; then echo $$python; exit; fi; done; echo python3)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: help sweep paper ppo test test-long test-bounds test-cluster test-slurm lint bench

help:
	@sed -n '/^$$/q; s/^# \{0,1\}//p' Makefile

# Without globbing, the shell leaves an argument such as rates=[2,5] alone.
sweep: .venv/installed
	@set -f; $(BIN)/cana sweep $(ARGS)

paper: .venv/installed
	@set -f; $(BIN)/cana paper $(ARGS)

ppo: .venv/installed
	@$(INSTALL) --editable '.[rl]' sb3-contrib
	$(BIN)/python examples/ppo.py --out outputs/ppo.zip $(ARGS)
	$(BIN)/cana sweep experiment=virne-wx100 'algorithms=[cana-cf,pl]' \
		--algorithm examples/ppo.py:ppo --algorithm examples/ppo.py:random \
		algorithm.ppo.weights=outputs/ppo.zip

# Many tests wait for Ray, a server or a compiler, so three at once keep two cores busy.
test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile $(ARGS)

# Compiled code otherwise checks no index. The checks need a compilation of their own.
test-bounds: .venv/installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -m '' tests/model/test_bounds.py \
		tests/solvers/test_search.py tests/solvers/test_proofs.py \
		tests/solvers/test_annealing.py tests/solvers/test_lower_bounds.py \
		tests/algorithms/test_side_constraints.py $(ARGS)

test-long: .venv/installed-dev
	$(BIN)/python -m pytest -m long $(ARGS)

test-cluster test-slurm: test-%: .venv/installed-dev
	$(BIN)/python -m pytest tests/hosts -m $* $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

# pip is the last thing that venv writes, so a half-made environment is made again.
$(BIN)/pip:
	@"$(PYTHON)" $(RECENT) 2>/dev/null || { \
		echo "cana needs Python 3.11 or later, but '$(PYTHON) -V' says: $$("$(PYTHON)" -V 2>&1)"; \
		echo "Install a newer one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; \
		exit 1; } >&2
	"$(PYTHON)" -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cana into .venv. The first time, this takes a few minutes."
	@$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cana and its test tools into .venv. The first time, this takes a few minutes."
	@$(INSTALL) --editable '.[dev]'
	@touch .venv/installed $@
