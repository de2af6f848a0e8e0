PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo quick test test-kafka test-others kernels lint bench broker

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[all]"
	touch $@

demo: install
	$(BIN)/onwing demo

quick: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not (broker or browser or data or prometheus or slow)"

# The two share their fixtures' fitted models, in MADE_ONCE.
test: install
	export MADE_ONCE=$$(mktemp -d) && trap 'rm -r "$$MADE_ONCE"' EXIT && \
	$(MAKE) --jobs 2 --keep-going test-kafka test-others

# These mostly wait for a broker's timeouts, so the others run beside them, and give way.
test-kafka: install
	$(BIN)/pytest tests/connectors/kafka

test-others: install
	nice -n 5 $(BIN)/pytest --numprocesses 2 --dist worksteal --ignore tests/connectors/kafka

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

# Or each of the tests' processes compiles the same kernels at the same time.
kernels: install
	for model in tests/formats/v2/*/model.json; do $(BIN)/onwing run --model $$model < /dev/null || exit; done

# `make bench ONLY=speed` runs one part.
bench: install
	$(BIN)/python -m benchmarks $(ONLY)

# Apache Kafka on 127.0.0.1:9092, until Ctrl-C. It needs Java 17 and Maven.
broker:
	$(PYTHON) tests/broker.py $(PORT)
