PYTHON ?= python3
OLDEST ?= python3.10
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
RUST_TESTS := --locked --release --config .ci/rust-tests.toml
export PYO3_PYTHON := $(BIN)/python
export VIRTUAL_ENV := $(abspath $(VENV))

.PHONY: help install demo test test-rust test-python lint lint-python lint-rust format docs bench dist test-wheel test-dist test-oldest test-r

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' Makefile

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade 'pip>=26.3' maturin
	@touch $@

$(VENV)/.installed: $(VENV)/.tools pyproject.toml $(RUST)
	$(BIN)/maturin develop --release --locked
	$(BIN)/python -m compileall -q python
	@touch $@

$(VENV)/.developer: $(VENV)/.tools pyproject.toml
	$(BIN)/python -m pip install --quiet --only-deps '.[all]'
	$(BIN)/python -m pip install --quiet --group dev
	@touch $@

install: $(VENV)/.installed ## Build the package into a local environment

demo: install ## Install, and impute the example table into build/filled.csv
	@mkdir -p build
	$(BIN)/mzimpute impute python/mzimpute/data/example.csv -o build/filled.csv

test: test-rust test-python ## Run the Rust and Python tests, and the Rust example

# Under `make -j`, these take the time that the Python tests leave.
test-rust: install
	nice cargo run $(RUST_TESTS) --config profile.release.package.mzimpute-core.opt-level=0 --example embed
	nice cargo test $(RUST_TESTS) --tests

test-python: $(VENV)/.developer install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -ra

lint: lint-python lint-rust ## Check format, lints, floors, types and stubs

lint-python: $(VENV)/.developer install
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest mzimpute._core._core --mypy-config-file pyproject.toml

lint-rust: $(VENV)/.tools
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

format: $(VENV)/.developer ## Format all code
	$(BIN)/ruff format
	cargo fmt --all

docs: $(VENV)/.tools ## Build the manual and the API reference into build/site
	$(BIN)/python -m pip install --quiet --group docs
	$(BIN)/zensical build --clean

bench: $(VENV)/.developer install ## Measure every published figure; ONLY="knn io" picks some
	$(BIN)/python -m pip install --quiet --group bench
	$(BIN)/python benches/run.py $(ONLY)

dist: $(VENV)/.tools ## Build the wheel and the sdist into dist/
	rm -rf dist
	$(BIN)/maturin build --release --locked --out dist
	$(BIN)/maturin sdist --out dist

test-wheel: dist ## Install the wheel in a clean environment and run the main job
	$(BIN)/python .ci/check_install.py dist/*.whl

test-dist: test-wheel ## The same from the sdist and from git, and package the crate; each compiles from scratch
	$(BIN)/python .ci/check_install.py dist/*.tar.gz
	$(BIN)/python .ci/check_install.py git+file://$(CURDIR)
	cargo package --locked --allow-dirty --package mzimpute-core

test-oldest: dist ## Test the wheel on the lowest dependency versions allowed; OLDEST names a Python 3.10
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(OLDEST) .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct -r pyproject.toml --all-extras --group test
	$(BIN)/uv pip install --quiet --python .venv-oldest --no-deps dist/*.whl
	.venv-oldest/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -W 'ignore::DeprecationWarning'

# Debian's reticulate predates NumPy 2 and pandas 3.
test-r: dist ## Run the R examples; needs r-cran-reticulate and r-bioc-summarizedexperiment
	$(PYTHON) -m venv --clear .venv-r
	.venv-r/bin/python -m pip install --quiet dist/*.whl 'numpy<2' 'pandas<3'
	RETICULATE_PYTHON=$(CURDIR)/.venv-r/bin/python Rscript tests/r/examples.R
