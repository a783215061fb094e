# Everything lives in .venv and build/, and each target sets up what it needs.
PYTHON ?= python3
VENV := .venv
BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet
BUILD := build/dev
export PATH := $(BIN):$(PATH)

.PHONY: build demo test lint format bench clean

$(VENV)/.build-tools: pyproject.toml requirements/build.txt requirements/headers.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP) -r requirements/build.txt
	$(PIP) --no-deps -r requirements/headers.txt
	touch $@

# An editable install: Python files are used in place, and the C++ build is incremental.
INSTALL := $(PIP) --no-build-isolation -Cbuild-dir=$(BUILD) -Ccmake.define.RISKALLOC_TESTS=ON \
	-Ccmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON -Cbuild.targets=_core --editable
CPP_FILES := $(shell find cpp -type f) CMakeLists.txt

$(VENV)/.installed: $(VENV)/.build-tools $(CPP_FILES) $(shell find python -name '*.py' -newer pyproject.toml -prune -false)
	@echo "Building riskalloc; the first time takes a few minutes."
	$(INSTALL) .
	touch $@

build: $(VENV)/.installed
