PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.lock
WITH_UV := UV="$(abspath $(BIN))/uv"
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
# Without it, every process compiles its imports again.
unexport PYTHONDONTWRITEBYTECODE
# The results from which unchanged cells are taken. `REUSE=` computes them all.
export REUSE ?= results
# The folder of the text and block masks that `make quality` uses.
export MASKS ?= $(QLR_DATA_DIR)/masks
# The Python that `make versions` tries the newest libraries on.
NEWEST ?= 3.15

ifdef DATASET
NAME := $(notdir $(abspath $(DATASET)))
PAPER := --dataset "$(DATASET)" --out "runs/paper-$(NAME)" --results "results/$(NAME)"
else
PAPER := --page docs/results/reproduction.md $(if $(REUSE),--reuse "$(REUSE)")
endif

.PHONY: demo install test test-system test-all test-data lint tables figures paper tune speed \
  speed-large speed-runner agreement quality holes tensor clips noise video experiments marks \
  harmless schedules versions newest lock

demo: install
	$(BIN)/qlr bench --limit 2 --sr 0.2 --methods tnnr,qlnf,tqlna,biharmonic,nonlocal --save --out runs/demo
	$(BIN)/qlr report runs/demo

install: $(VENV)/.compiled

test: $(VENV)/.developing
	$(PYTEST) -m "not system"

test-system: $(VENV)/.developing
	$(PYTEST) -m system $(TESTS)

test-all: $(VENV)/.developing
	$(PYTEST)

test-data: $(VENV)/.developing
	$(BIN)/python tests/support/third_party.py

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

tables figures: install
	$(BIN)/qlr paper --only $@ $(PAPER)

paper: install
	$(BIN)/qlr paper $(PAPER)

tune: install
	$(BIN)/qlr tune --config tuning/defaults --budget 12 --out runs/tune-defaults
	$(BIN)/qlr tune --config tuning/tuned --budget 8 --out runs/tune-tuned
	for preset in defaults tuned; do mkdir -p results/tuning/$$preset && \
	  cp runs/tune-$$preset/best.toml runs/tune-$$preset/trials.csv results/tuning/$$preset; done

speed: $(VENV)/.developing
	$(INSTALL) --group speed
	$(BIN)/python -m benchmarks.speed

speed-large: $(VENV)/.developing
	$(BIN)/python -m benchmarks.large

speed-runner: install
	$(BIN)/python -m benchmarks.runner

agreement: install
	$(BIN)/python -m benchmarks.agreement $(IMAGES)

quality: $(VENV)/.developing
	$(BIN)/python -m benchmarks.quality

holes: $(VENV)/.developing
	$(BIN)/python -m benchmarks.holes

tensor: install
	$(BIN)/python -m benchmarks.tensor

clips: $(VENV)/.developing
	$(BIN)/python -m benchmarks.clips
	$(BIN)/python -m benchmarks.brief_holes

noise: $(VENV)/.developing
	$(INSTALL) --group rivals
	$(BIN)/python -m benchmarks.noise
	$(BIN)/python -m benchmarks.cleaning
	$(BIN)/python -m benchmarks.cameras

video: $(VENV)/.developing
	$(BIN)/python -m benchmarks.logos
	$(BIN)/python -m benchmarks.streaming

experiments: install
	$(BIN)/python -m benchmarks.experiments

marks: $(VENV)/.developing
	$(BIN)/python tests/support/damage.py 5000

harmless: $(VENV)/.developing
	$(BIN)/python tests/support/clean_pictures.py 240

schedules: install
	$(BIN)/python -m benchmarks.schedules

versions: $(BIN)/uv
	$(WITH_UV) .ci/wheel "$(PYTHON)" lowest-direct -m "not slow" "$(CURDIR)/tests"
	$(WITH_UV) .ci/wheel "$(NEWEST)" highest -m "not slow" "$(CURDIR)/tests"

newest: $(BIN)/uv
	$(WITH_UV) .ci/newest

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --group dev --universal \
	  --python-version 3.11 --no-annotate --no-header --output-file requirements.lock

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

# So that the first command starts quickly. The tests compile only what they import.
$(VENV)/.compiled: $(VENV)/.installed
	-$(BIN)/python -W ignore -m compileall -qq -j 0 $(VENV)/lib
	touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(INSTALL) --editable ".[opencv,heic,video,dask]" --group dev
	touch $@
