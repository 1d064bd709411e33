# The outside data in ../shared is not on these machines, so the tests that need it are skipped here.
# .ci/run is the check in which only the tests that need outside data may be skipped.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  platforms:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    steps:
      - run: git config --global core.autocrlf false # tests compare stored files byte for byte
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Run the demo from a plain install, outside the checkout
        run: |
          python -m pip install .
          cd "$RUNNER_TEMP"
          wardcast demo
      - run: python -m pip install -e ".[dev,cluster,covasim,train]"
      - run: python -m pytest -n auto --dist loadfile
        env:
          PYTHONUTF8: "1" # the tests read files in the default encoding; the demo above runs without this

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python .github/lowest_versions.py | tee "$RUNNER_TEMP/lowest.txt"
      - run: python -m pip install -c "$RUNNER_TEMP/lowest.txt" -e ".[dev,cluster]"
      # JAX and Covasim need newer libraries than wardcast does.
      - run: python -m pytest -n auto --dist loadfile --ignore tests/training

  lint-and-manual:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint docs
