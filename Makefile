PYTHON ?= python3
BIN := .venv/bin
PACKAGES := cli config data flows models report sql tasks

.PHONY: demo test install lint types docs

demo: install
	$(BIN)/regimerisk run --demo

test: lint types
	$(BIN)/python -P -m pytest -n 2 --dist loadgroup

docs: install
	$(BIN)/python -P docs/generate.py

install: .venv/installed

# uv, itself installed into .venv, installs the exact versions of uv.lock.
.venv/installed: pyproject.toml uv.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv sync --quiet --frozen --inexact --all-extras --compile-bytecode --python $(BIN)/python
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: install
	mkdir -p .cache/types/regimerisk
	for name in $(PACKAGES); do ln -sfn ../../../$$name .cache/types/regimerisk/$$name; done
	$(BIN)/mypy
