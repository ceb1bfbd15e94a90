PYTHON ?= python3
BIN := .venv/bin
LAYERS := sim optim formats heuristics problems experiments cli

export PIP_DISABLE_PIP_VERSION_CHECK := 1
export MPLCONFIGDIR := $(CURDIR)/build/matplotlib
# Each worker and command would otherwise compile all that it imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel oldest

demo: .venv/installed build/kernels
	$(BIN)/thalweg demo

test: .venv/dev build/kernels
	$(BIN)/pytest -n 2 --basetemp=build/pytest

wheel:
	$(PYTHON) tests/check_install.py

# The tests, with each dependency at its lower bound.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/pip install --no-cache-dir --no-compile --quiet -e '.[dev]' \
		$$(sed -n 's/^    \([a-z0-9-]*\)>=/\1==/p' setup.cfg)
	NUMBA_CACHE_DIR="$(CURDIR)/build/oldest/kernels" build/oldest/bin/pytest -n 2 --basetemp=build/pytest

# mypy finds the folders under their installed names through a link.
lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	links=$$(mktemp -d) && trap 'rm -r "$$links"' EXIT && ln -s "$(CURDIR)" "$$links/thalweg" && \
	MYPYPATH="$$links" $(BIN)/mypy $(addprefix -p thalweg.,$(LAYERS))

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --no-cache-dir --no-compile --quiet -e .
	touch $@

.venv/dev: setup.cfg | $(BIN)/python
	$(BIN)/pip install --no-cache-dir --no-compile --quiet -e '.[dev]'
	touch $@ .venv/installed

# Numba's cache watches only a kernel's own file, not the files of the functions it calls.
build/kernels: $(shell find sim optim heuristics -name '*.py')
	find $(LAYERS) -name '*.nb[ic]' -delete
	mkdir -p build && touch $@
