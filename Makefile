PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOCK := requirements-dev.txt
FLOORS := $(VENV)/floors
JOBS ?= 2
PARALLEL := --numprocesses $(JOBS) --dist worksteal
PYTEST := $(BIN)/pytest $(PARALLEL)

.PHONY: run serve quick floors test lint bench fuzz lock schema system

run: $(VENV)/.core  ## a secured file update against the bundled card, in process
	$(BIN)/simcard send --verbose --update DF.GSM/EF.SPN 0048656C6C6FFFFF

serve: $(VENV)/.core  ## put the card in the virtual reader
	@scripts/system-packages pcscd vsmartcard-vpcd
	$(BIN)/simcard serve $(ARGS)

quick: $(VENV)/.dev  ## the tests that run in process
	$(PYTEST) -m "not slow" $(ARGS)

floors: $(VENV)/.core  ## the quick tests, on the oldest version of each dependency that pyproject.toml allows
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip compile --quiet --python $(FLOORS) --resolution lowest-direct pyproject.toml > $(FLOORS)/pins.txt
	$(BIN)/uv pip install --quiet --python $(FLOORS) --constraint $(FLOORS)/pins.txt --group test --editable .
	$(FLOORS)/bin/pytest $(PARALLEL) -m "not slow" $(ARGS)

test: system $(VENV)/.dev
	$(PYTEST) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: system $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: $(VENV)/.dev
	$(PIP) --requirement fuzz/requirements.txt
	$(BIN)/python -m fuzz $(ARGS)

schema: $(VENV)/.core
	$(BIN)/python -m simcard.profile.format.schema > fs_profiles/profile.schema.json

lock: $(VENV)/.core
	$(PIP) uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --group dev --extra pcsc --output-file $(LOCK)

# pyscard may need a compiler. Without it, the tests that use it skip and say so.
system: $(VENV)/.core
	@scripts/system-packages pcscd vsmartcard-vpcd pcsc-tools opensc libpcsclite-dev swig gcc \
		libosmocore-utils kannel tshark chromium curl gammu lcov
	@$(BIN)/python -c 'import smartcard' 2>/dev/null || $(PIP) --constraint $(LOCK) pyscard \
		|| echo "pyscard could not be built; the tests that need it will skip."

$(VENV)/.core: pyproject.toml $(LOCK)
	$(PYTHON) -m venv $(VENV)
	$(PIP) --constraint $(LOCK) --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.core
	grep -v '^pyscard' $(LOCK) > $(VENV)/requirements.txt
	$(PIP) --requirement $(VENV)/requirements.txt
	@touch $@
