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

# `make help` prints each line that starts with ###, and the text after a target's ##.
.PHONY: help demo install test test-system test-all test-data lint tables figures paper tune \
  algebra speed speed-large speed-runner agreement quality holes tensor clips noise video experiments \
  learned marks harmless schedules versions newest lock

### Getting started

demo: install  ## Run a small benchmark and write runs/demo/report.html. Plain `make` does this.
	$(BIN)/qlr bench --limit 2 --sr 0.2 --methods tnnr,qlnf,tqlna,biharmonic,nonlocal --save --out runs/demo
	$(BIN)/qlr report runs/demo

install: $(VENV)/.compiled  ## Set up .venv

help:  ## Print this list
	@awk -F ':.*## ' '/^### / { print "\n" substr($$0, 5) } \
	  /^[a-z][a-z -]*:.*## / { sub(/ /, ", ", $$1); printf "  %-16s %s\n", $$1, $$2 }' Makefile
	@printf '\n%s\n' 'Variables'
	@printf '  %-16s %s\n' DATASET=demo 'Run the paper on other images: a named data set or a folder' \
	  REUSE= 'Compute every cell again, in place of taking the unchanged ones from results'

### The paper of Yang, Miao and Kou

paper: install  ## Write every table, figure and verdict to results/paper
	$(BIN)/qlr paper $(PAPER)

tables figures: install  ## Write only the tables, or only the figures
	$(BIN)/qlr paper --only $@ $(PAPER)

algebra: install  ## Run four of its methods with quaternions, on each channel, and on stacked channels
	$(BIN)/python -m benchmarks.algebra

tune: install  ## Search for the parameters of the presets `default` and `tuned`
	$(BIN)/qlr tune --config tuning/defaults --budget 12 --out runs/tune-defaults
	$(BIN)/qlr tune --config tuning/tuned --budget 8 --out runs/tune-tuned
	for preset in defaults tuned; do mkdir -p results/tuning/$$preset && \
	  cp runs/tune-$$preset/best.toml runs/tune-$$preset/trials.csv results/tuning/$$preset; done

### Quality, into results and docs/results

quality: $(VENV)/.developing  ## Compare nonlocal with other fills on photographs
	$(BIN)/python -m benchmarks.quality

holes: $(VENV)/.developing  ## Compare the fills of wide holes
	$(BIN)/python -m benchmarks.holes

tensor: install  ## Compare nonlocal with the tensor methods on photographs and cubes
	$(BIN)/python -m benchmarks.tensor

clips: $(VENV)/.developing  ## Do the same on clips
	$(BIN)/python -m benchmarks.clips
	$(BIN)/python -m benchmarks.brief_holes

noise: $(VENV)/.developing  ## Measure the removal of noise and outliers
	$(INSTALL) --editable ".[bm3d]"
	$(BIN)/python -m benchmarks.noise
	$(BIN)/python -m benchmarks.denoising
	$(BIN)/python -m benchmarks.group_denoisers speed
	$(BIN)/python -m benchmarks.cameras

learned: $(VENV)/.developing  ## Measure nonlocal against FFDNet and the other strongest rivals
	$(INSTALL) --editable ".[bm3d]"
	$(BIN)/python -m benchmarks.learned

video: $(VENV)/.developing  ## Measure the removal of logos, and the cost of long videos
	$(BIN)/python -m benchmarks.logos
	$(BIN)/python -m benchmarks.streaming

experiments: install  ## Write docs/experiments.pdf and the pictures of the guides
	$(BIN)/python -m benchmarks.experiments

### Speed and memory, on an idle machine

speed: $(VENV)/.developing  ## Time the methods and their kernels
	$(INSTALL) --group speed
	$(BIN)/python -m benchmarks.speed

speed-large: $(VENV)/.developing  ## Measure large pictures
	$(BIN)/python -m benchmarks.large

speed-runner: install  ## Measure the cost of the benchmark's runner
	$(BIN)/python -m benchmarks.runner

### Checks

agreement: install  ## Compare the fast backend with the reference
	$(BIN)/python -m benchmarks.agreement $(IMAGES)

schedules: install  ## Compare the tensor methods' schedules with their authors'
	$(BIN)/python -m benchmarks.schedules

marks: $(VENV)/.developing  ## Count wrong guesses about masks on generated damage
	$(BIN)/python tests/support/damage.py 5000

harmless: $(VENV)/.developing  ## Check that `auto` leaves clean pictures as they are
	$(BIN)/python tests/support/clean_pictures.py 240

### Development

test: $(VENV)/.developing  ## Run the quick tests
	$(PYTEST) -m "not system"

test-system: $(VENV)/.developing  ## Run the slow tests, or those named in TESTS
	$(PYTEST) -m system $(TESTS)

test-all: $(VENV)/.developing  ## Run both
	$(PYTEST)

test-data: $(VENV)/.developing  ## Fetch the third-party files that some tests need
	$(BIN)/python tests/support/third_party.py

lint: $(VENV)/.developing  ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

versions: $(BIN)/uv  ## Test the wheel with the lowest declared versions and with the newest
	$(WITH_UV) .ci/wheel "$(PYTHON)" lowest-direct -m "not slow" "$(CURDIR)/tests"
	$(WITH_UV) .ci/wheel "$(NEWEST)" highest -m "not slow" "$(CURDIR)/tests"

newest: $(BIN)/uv  ## Test the wheel on the newest Python, unpinned and with every extra
	$(WITH_UV) .ci/newest

lock: $(BIN)/uv  ## Rewrite requirements.lock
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
