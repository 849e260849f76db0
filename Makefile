PYTHON ?= python3
BIN := .venv/bin
PACKAGES := cli config data flows models report sql tasks
# uv, itself installed into .venv, installs the exact versions of uv.lock.
SYNC := $(BIN)/uv sync --quiet --frozen --inexact --all-extras --compile-bytecode --python $(BIN)/python
OLD_DUCKDB := .venv/duckdb-1

MARKET_DATA ?= ../shared/data

.PHONY: demo test test-slow install develop browser lint types kernels docs benchmarks

demo: install
	$(BIN)/regimerisk run --demo

test: lint browser
	$(MAKE) --no-print-directory --jobs=2 --old-file=develop types kernels
	$(BIN)/python -P -m pytest -n 2 --dist loadgroup -m "not slow"

# The tests that are slow and seldom break, such as those of `serve` and of the wheel.
test-slow: develop browser
	$(BIN)/python -P -m pytest -n 2 --dist loadgroup -m slow

# These tests call nearly every kernel. Compiled beside mypy, none is compiled by each test process.
kernels: develop
	$(BIN)/python -P -m pytest -qq tests/models/test_no_look_ahead.py

docs: develop
	$(BIN)/python -P docs/generate.py

benchmarks: develop
	$(BIN)/python benchmarks/run_all.py $(MARKET_DATA)

# The report's test opens it in Chromium. Where that can't be installed, the test is skipped.
browser:
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] || as_root="sudo -n"; $$as_root apt-get update -qq \
			&& $$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium; } \
		|| echo "Chromium could not be installed; install it to test the report."

# The product alone. The tools of `develop` include hmmlearn, which may need a compiler.
install: .venv/runnable

develop: .venv/installed $(OLD_DUCKDB)/installed

.venv/runnable: pyproject.toml uv.lock | $(BIN)/uv
	$(SYNC) --no-dev
	touch $@

.venv/installed: pyproject.toml uv.lock | $(BIN)/uv
	$(SYNC)
	touch $@ .venv/runnable

# The tests read every view through the oldest DuckDB 1.x that has a wheel for this Python.
$(OLD_DUCKDB)/installed: | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target $(OLD_DUCKDB) --no-deps \
		--only-binary :all: --resolution lowest "duckdb>=1,<2"
	touch $@

$(BIN)/uv:
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

lint: develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: develop
	mkdir -p .cache/types/regimerisk
	for name in $(PACKAGES); do ln -sfn ../../../$$name .cache/types/regimerisk/$$name; done
	$(BIN)/mypy
