PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: build demo test lint bench clean

build: $(READY)

$(READY): pyproject.toml setup.py $(wildcard csrc/*)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/python -m s100raster.demo build/demo

test: lint
	$(BIN)/python -m pytest -q

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/cython-lint csrc/*.pyx
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check numba_celltree
	$(BIN)/python -m bench $(ONLY)

clean:
	rm -rf build dist *.egg-info s100raster/_kernels/*.so $(VENV)
