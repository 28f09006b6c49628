PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint certificates benchmark mutate

# Certify the example link, then verify the certificate with the trusted code alone.
demo: .venv/base
	mkdir -p out
	test -e out/demo-key || $(BIN)/certify keygen out/demo-key
	echo "demo $$(cat out/demo-key.pub)" > out/demo-signers
	$(BIN)/certify rate certificates/specs/qpsk-60km.toml -o out/demo.json --key out/demo-key
	$(BIN)/python -m proofs out/demo.json --signers out/demo-signers

test: .venv/test
	$(BIN)/python -m pytest -q -n logical --dist worksteal

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Every committed certificate must get the verdict that is recorded for it.
certificates: .venv/base
	$(BIN)/certify verify certificates/examples --strict --signers certificates/allowed_signers
	$(BIN)/python tools/conformance.py -- $(BIN)/python -m proofs

benchmark: .venv/benchmark
	$(BIN)/python benchmarks/speed.py

mutate: .venv/test
	$(BIN)/python tools/mutate.py

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/test .venv/lint .venv/benchmark: .venv/base
	$(BIN)/python -m pip install -q -e '.[$(@F)]'
	touch $@
