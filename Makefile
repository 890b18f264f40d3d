PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# cython-lint looks for pycodestyle on the path.
export PATH := $(PATH):$(abspath $(BIN))

.PHONY: build demo test lint fuzz bench clean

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

# The sanitized kernels go into a copy of the package, so the ordinary build is left alone.
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=undefined
SEEDS ?= 300
fuzz: $(READY)
	CFLAGS="$(SANITIZE) -g" LDFLAGS="$(SANITIZE)" $(BIN)/python setup.py --quiet \
		build --build-lib build/fuzz --build-temp build/fuzz-objects
	cd build/fuzz && S100RASTER_FUZZ=$(SEEDS) ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys $(CURDIR)/tests/test_fuzz.py

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check numba_celltree
	$(BIN)/python -m bench $(ONLY)

clean:
	rm -rf build dist *.egg-info s100raster/_kernels/*.so $(VENV)
