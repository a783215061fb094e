# Everything lives in .venv and build/, and each target sets up what it needs.
PYTHON ?= python3
BIN := $(abspath .venv/bin)
# pythran is installed for its copy of xsimd alone, so its missing dependencies are no conflict.
PIP := $(BIN)/python -m pip install --quiet --no-warn-conflicts
BUILD := build/dev
export PATH := $(BIN):$(PATH)

.PHONY: build demo test lint format bench package-check page-check sanitize portability clean

.venv/.build: requirements/build.txt requirements/headers.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) -r requirements/build.txt
	$(PIP) --no-deps -r requirements/headers.txt
	touch $@

.venv/.test .venv/.lint .venv/.bench .venv/.page: .venv/.%: requirements/%.txt .venv/.build
	$(PIP) -r $<
	touch $@

# An editable install: Python files are used in place, and the C++ build is incremental.
.venv/.installed: .venv/.build pyproject.toml CMakeLists.txt $(shell find cpp -type f)
	@echo "Building riskalloc; the first time takes a few minutes."
	$(PIP) --no-build-isolation -Cbuild-dir=$(BUILD) -Cbuild.targets=_core \
		-Ccmake.define.RISKALLOC_TESTS=ON -Ccmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON --editable .
	touch $@

build: .venv/.installed

demo: build
	$(BIN)/riskalloc demo

test: build .venv/.test
	cmake --build $(BUILD) --target riskalloc_tests
	ctest --test-dir $(BUILD) --output-on-failure --parallel 2
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

CPP_SOURCES = $(shell find cpp tests/cpp tests/package examples bench -name '*.[ch]pp')

lint: build .venv/.test .venv/.lint
	ruff check .
	ruff format --check .
	mypy
	lint-imports
	clang-format --dry-run --Werror $(CPP_SOURCES)
	$(BIN)/python tools/tidy.py $(BUILD)

format: .venv/.lint
	ruff check --fix-only .
	ruff format .
	clang-format -i $(CPP_SOURCES)

BENCHMARKS = tables sparse_tables accumulator peers samplers templates estimators intervals hard_models credit \
	insurance desks exposures files scaling

bench: build .venv/.test .venv/.bench
	cd bench && for name in $(BENCHMARKS); do \
		$(BIN)/python $$name.py || exit; done

package-check: build
	tools/check-package.sh $(BUILD)

# Needs Debian's chromium and chromium-driver.
page-check: build .venv/.page
	$(BIN)/pytest -q tests/browser

sanitize: .venv/.build
	tools/sanitize.sh address
	tools/sanitize.sh thread

# Slow, and needs Debian's clang-16, g++-aarch64-linux-gnu and qemu-user.
portability: .venv/.build
	tools/check-portability.sh

clean:
	rm -rf build .venv
