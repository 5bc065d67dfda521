PYTHON ?= python3
VENV ?= .venv
PAPER ?= psformer
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: setup demo test lint check report speed docs

setup: $(VENV)/.installed

# PyTorch goes in first and on its own, at the tested version, so pip picks this platform's build.
$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	@$(BIN)/tsbench demo

test: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: setup
	$(BIN)/tsbench check $(ARGS)

report: setup
	@$(BIN)/tsbench report $(ARGS)

docs: setup
	$(BIN)/python -m benchmarks.publish

# NeuralForecast is needed for this comparison alone.
speed: setup
	$(BIN)/pip install --quiet neuralforecast==3.3.0
	@$(BIN)/python -m benchmarks.speed $(ARGS)

# make reproduce-table2 [PAPER=pmdformer] [QUICK=1] [ARGS='--budget 30m']
reproduce-%: setup
	@$(BIN)/tsbench reproduce $(PAPER)/$* $(if $(filter-out 0,$(QUICK)),--quick) $(ARGS)
