# The tests of `make test` on all three systems. Windows has no make, so the steps are spelt out.
name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make lint
      - run: .venv/bin/mypy --platform win32 && .venv/bin/mypy --platform darwin

  test:
    strategy:
      fail-fast: false
      matrix:
        # macos-latest is Apple silicon. Ray and Numba have no wheels for Intel Macs.
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      # In a virtual environment, as users have it: on Windows its python.exe is only a launcher.
      - name: Make the environment
        run: |
          python -m venv .venv
          python -c 'import os; print(os.path.abspath(".venv/Scripts" if os.name == "nt" else ".venv/bin"))' >> "$GITHUB_PATH"
      - run: python -m pip install --constraint constraints.txt --editable '.[dev]'
      - name: Run a sweep, with Ray, the report and MLflow
        working-directory: ${{ runner.temp }}
        run: |
          cana sweep scenario=small trials=2 trial_timeout=600 --out first
          cana verify first
      - name: Test
        run: python -m pytest --numprocesses 3 --dist loadgroup
        env:
          PYTHONUTF8: "1" # for the tests' own files; tests/test_portability.py turns it off for cana
