PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILT := $(VENV)/.built
TOOLS := $(VENV)/.tools
# Python compiles only the modules that it imports, where pip would compile them all.
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
# cython-lint looks for pycodestyle on the path.
export PATH := $(PATH):$(abspath $(BIN))
PYTEST := -m pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal
# s3fs needs one range of botocore, and moto the boto3 of the same number. Unless it is told that
# number, pip searches for minutes.
BOTOCORE := import botocore; print(botocore.__version__)

.PHONY: build demo test lint style types floors fuzz bench clean

build: $(BUILT)

$(BUILT): pyproject.toml setup.py $(wildcard csrc/* csrc/*/*)
	@echo "Installing the libraries into $(VENV), and compiling the kernels: a minute or two."
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python $(INSTALL) --editable .
	@touch $@

# The package is there already, so pip adds only what its extra asks for.
$(TOOLS): $(BUILT)
	@echo "Installing the optional libraries and the tools for testing: under a minute."
	@$(BIN)/python $(INSTALL) "s100raster[s3]"
	@$(BIN)/python $(INSTALL) "s100raster[dev]" "boto3==$$($(BIN)/python -c '$(BOTOCORE)')"
	@touch $@

demo: $(BUILT)
	$(BIN)/python -m s100raster.demo build/demo

test: lint
	$(BIN)/python $(PYTEST)

lint: $(TOOLS)
	@$(MAKE) --no-print-directory --jobs 2 style types

style:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/cython-lint csrc/*.pyx csrc/*/*.pyx

types:
	$(BIN)/mypy

# The tests, on a copy of the checkout, with the oldest release of each library that it allows.
floors:
	rm -rf build/floors && mkdir -p build/floors
	cp -R csrc docs s100raster tests LICENSE README.md pyproject.toml setup.py build/floors
	grep -oE '[A-Za-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' \
		> build/floors/floors.txt
	cd build/floors && $(PYTHON) -m venv venv && \
		PIP_CONSTRAINT="$$PWD/floors.txt" venv/bin/python $(INSTALL) --editable ".[dev]" && \
		venv/bin/python $(PYTEST)

# The sanitized kernels go into a copy of the package, so the ordinary build is left alone.
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=undefined
SEEDS ?= 300
fuzz: $(TOOLS)
	CFLAGS="$(SANITIZE) -g" LDFLAGS="$(SANITIZE)" $(BIN)/python setup.py --quiet \
		build --build-lib build/fuzz --build-temp build/fuzz-objects
	cd build/fuzz && S100RASTER_FUZZ=$(SEEDS) ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys $(CURDIR)/tests/test_fuzz.py

bench: $(TOOLS)
	$(BIN)/python $(INSTALL) numba_celltree
	$(BIN)/python -m bench $(ONLY)

clean:
	rm -rf build dist *.egg-info s100raster/_kernels/*.so s100raster/_kernels/*/*.so $(VENV)
