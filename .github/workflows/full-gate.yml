name: Full gate

on:
  schedule:
    - cron: "17 3 * * 0"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  gate:
    runs-on: ubuntu-latest
    timeout-minutes: 300
    env:
      TSBENCH_DATA: /tmp/datasets
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/actions/setup
      - run: make check ARGS='--set full'
