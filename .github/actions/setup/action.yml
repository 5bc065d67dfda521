name: Set up
description: Python, PyTorch without CUDA, and the cached datasets

runs:
  using: composite
  steps:
    - uses: actions/setup-python@v5
      with:
        python-version: "3.11"
        cache: pip
    - uses: actions/cache@v4
      with:
        path: /tmp/datasets
        key: datasets-${{ hashFiles('tsbench/data/published.py') }}
    - shell: bash
      run: |
        python -m venv .venv
        .venv/bin/pip install --quiet torch==2.13.0 --index-url https://download.pytorch.org/whl/cpu
