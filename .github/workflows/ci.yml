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
