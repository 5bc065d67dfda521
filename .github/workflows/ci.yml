name: CI

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    env:
      TSBENCH_DATA: /tmp/datasets
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a test installs from this clone's git URL
      - uses: ./.github/actions/setup
      - name: Allow the network namespace of the Ray tests
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run
      - run: make check ARGS='--only psformer-etth2'  # the rest of the quick set

  # The README's commands without make, and the tests that need no dataset.
  platforms:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: macos-latest, pins: ""}
          - {os: windows-latest, pins: ""}
          # The oldest versions that we allow.
          - {os: ubuntu-latest, pins: "torch==2.11.0 pandas==2.2.3 numpy==2.0.2 transformers==5.0.0"}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install --editable ".[dev]" ${{ matrix.pins }}
      - run: tsbench demo
      - run: tsbench forecast tests/inputs/daily_180.csv --horizon 14
      # A hosted Mac lists a GPU that it cannot use. The tests run the doctor's CPU rows there.
      - run: tsbench doctor
        if: runner.os != 'macOS'
      - run: python -m pytest --numprocesses 2
