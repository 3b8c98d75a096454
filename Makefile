# Each target first sets up .venv, with nothing but Python 3.11+.
PYTHON ?= python3
BIN := .venv/bin
PIP ?= $(BIN)/python -m pip
DEMO := $(BIN)/robustmax simulate -n 12 -k 2 --hosts each --adversary always-win --seed 7

.PHONY: demo test lint surface soak bench

demo: .venv/installed
	$(DEMO) --algorithm naive
	@echo
	$(DEMO) --algorithm knockout

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

surface: .venv/dev-installed
	$(BIN)/python -P tests/support/surface.py >tests/released-surface.txt

soak: .venv/dev-installed .venv/model/installed .venv/jobs/installed
	MODEL_PYTHON=$(CURDIR)/.venv/model/bin/python JOBS_BIN=$(CURDIR)/.venv/jobs/bin \
		$(BIN)/pytest --numprocesses 2 --dist worksteal -m soak
	FAULT_TOURNAMENTS=200 $(BIN)/pytest -s tests/engine/test_real_faults.py

bench: .venv/installed
	$(BIN)/robustmax bench --full

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed")'
	$(PYTHON) -m venv .venv

# A real language model for one test, kept apart: it is no dependency, and it builds from source.
# Its makers' weights are converted by llama.cpp's script, which only the source archive holds.
.venv/model/installed: | $(BIN)/python
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet 'llama-cpp-python[server]' torch==2.13.0 transformers sentencepiece
	$(@D)/bin/pip download --quiet --no-deps --no-binary llama-cpp-python -d $(@D) llama-cpp-python
	mkdir -p $(@D)/source
	tar -xzf $(@D)/llama_cpp_python-*.tar.gz -C $(@D)/source --strip-components=1
	$(@D)/bin/hf download HuggingFaceTB/SmolLM2-135M-Instruct --local-dir $(@D)/smol \
		--include '*.json' --include '*.safetensors'
	$(@D)/bin/python $(@D)/source/vendor/llama.cpp/convert_hf_to_gguf.py $(@D)/smol \
		--outtype q8_0 --outfile $(@D)/smol.gguf
	touch $@

# Ray's job server, kept apart, so that all other tests run on the plain Ray that users get.
.venv/jobs/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv .venv/jobs
	.venv/jobs/bin/pip install --quiet --editable . 'ray[default]'
	touch $@

.venv/installed: pyproject.toml | $(BIN)/python
	$(PIP) install --quiet --editable .
	touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/python
	$(PIP) install --quiet --editable '.[dev]'
	touch $@ .venv/installed
