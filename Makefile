PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint bench broker

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[all]"
	touch $@

demo: install
	$(BIN)/onwing demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

# `make bench ONLY=speed` runs one part.
bench: install
	$(BIN)/python -m benchmarks $(ONLY)

# Apache Kafka on 127.0.0.1:9092, until Ctrl-C. It needs Java 17 and Maven.
broker:
	$(PYTHON) tests/broker.py $(PORT)
