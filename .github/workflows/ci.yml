name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run

  lowest:
    name: test (lowest allowed versions)
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install uv && uv venv
      # The tests' own tools have no lower bounds, so they are the newest that fit these versions.
      - run: uv pip compile pyproject.toml --extra dask --extra formats --resolution lowest-direct -o lowest.txt
      - run: uv pip install -e ".[test]" -c lowest.txt
      # Old libraries use what their own dependencies have since deprecated.
      - run: .venv/bin/python -m pytest -n 2 -W ignore::DeprecationWarning
