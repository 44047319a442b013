PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs generated bench

demo: .venv/.installed
	$(BIN)/compile matrices/ces_asm1.toml
	$(BIN)/petersen show matrices/ces_asm1.toml
	$(BIN)/petersen simulate examples/mbr.toml --until 14 --plot build/mbr.png

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

generated: .venv/.installed
	$(BIN)/compile --strict matrices/*.toml

bench: .venv/.installed
	$(BIN)/python -m pip install -q -e ".[all,bench]"
	$(BIN)/python -m benchmarks

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/python -m pip install -q -e ".[all,dev]"
	touch $@
