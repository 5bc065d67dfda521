PYTHON ?= python3
VENV ?= .venv
PAPER ?= psformer
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PIP := $(BIN)/pip

.PHONY: setup demo test lint check gpu-check report speed docs

setup: $(VENV)/.developing

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# PyTorch is named at the tested version, so that pip picks this platform's build of it.
$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(PIP) install --quiet torch==2.13.0 --editable .
	touch $@

# With the extras and the test tools, none of which the demo needs.
$(VENV)/.developing: pyproject.toml | $(BIN)/pip
	$(PIP) install --quiet torch==2.13.0 --editable '.[dev]'
	touch $(VENV)/.installed $@

demo: $(VENV)/.installed
	@$(BIN)/tsbench demo

test: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: $(VENV)/.installed
	$(BIN)/tsbench check $(ARGS)

# A machine without a network may have tsbench installed already, and no way to make .venv.
ifeq ($(wildcard $(VENV))$(if $(shell command -v tsbench),,none),)
gpu-check:
	@$(PYTHON) -m benchmarks.gpu_check
else
gpu-check: setup
	@$(BIN)/python -m benchmarks.gpu_check
endif

report: $(VENV)/.installed
	@$(BIN)/tsbench report $(ARGS)

docs: setup
	$(BIN)/python -m benchmarks.publish

# NeuralForecast is needed for this comparison alone.
speed: setup
	$(BIN)/pip install --quiet neuralforecast==3.3.0
	@$(BIN)/python -m benchmarks.speed $(ARGS)

# make reproduce-table2 [PAPER=pmdformer] [QUICK=1] [ARGS='--budget 30m']
reproduce-%: $(VENV)/.installed
	@$(BIN)/tsbench reproduce $(PAPER)/$* $(if $(filter-out 0,$(QUICK)),--quick) $(ARGS)
