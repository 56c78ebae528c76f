# Every target builds what it needs in $(VENV) first.
#
#   SAGE_FROM=pip      Sage comes from the passagemath wheels, into .venv (Python 3.11 to 3.13)
#   SAGE_FROM=debian   Sage is Debian's sagemath package, seen from .venv-debian

SAGE_FROM ?= pip
JOBS ?= 2

ifeq ($(SAGE_FROM),pip)
VENV := .venv
CHOOSE := scripts/choose-python
CORE := passagemath-core
SESSION := passagemath
EXTRAS := passagemath,dev
SAGE := $(VENV)/bin/sage
SAGE_T := $(SAGE) -t
else ifeq ($(SAGE_FROM),debian)
VENV := .venv-debian
PYTHON ?= /usr/bin/python3
CHOOSE := echo
VENV_OPTIONS := --system-site-packages
CORE := test
SESSION := test
EXTRAS := test
SAGE := PYTHONPATH=$(CURDIR) /usr/bin/sage
# This is `sage -t`, on the venv's Python.
SAGE_T := $(VENV)/bin/python /usr/bin/sage-runtests
else
$(error SAGE_FROM is '$(SAGE_FROM)': use pip or debian)
endif

BIN := $(VENV)/bin
READY := $(VENV)/.installed
# Python 3.13 has no wheel of the memory_allocator that passagemath needs, so pip compiles it.
COMPILED = $$($(BIN)/python -c 'import sys; sys.version_info < (3, 13) or print("--no-binary memory_allocator")')
INSTALL = $(BIN)/python -m pip install --disable-pip-version-check --only-binary :all: $(COMPILED)
# The first step saves a tenth of its size by leaving this out. Some libraries ship templates that
# do not compile, which is harmless.
COMPILE = $(BIN)/python -m compileall -qq -j $(JOBS) sage_tfl $(VENV)/lib || true
DOCTESTED ?= sage_tfl $(wildcard doctests docs) $(if $(wildcard README.md),build/README.rst)
EXECUTED := $(addprefix build/,$(wildcard examples/*.ipynb))
SOURCES := $(shell find sage_tfl -name '*.py' -o -name '*.urdf')

export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: help venv example test test-examples pytest doctest lint sage soak bench docs notebook notebooks clean
.DELETE_ON_ERROR:

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1\t\2/p' Makefile | expand -t 20

venv: $(READY)  ## install Sage, the package in editable mode, and the tools of the tests

# The environment grows in three steps: for Python scripts, for sessions, and for the tests.
$(VENV)/.core: setup.py
	@if $(BIN)/python -m pip --version >/dev/null 2>&1; then \
	    $(CHOOSE) $(BIN)/python >/dev/null; \
	else \
	    python=$$($(CHOOSE) $(PYTHON)) && echo "Building $(VENV) with $$python" && \
	    "$$python" -m venv $(VENV_OPTIONS) $(VENV); \
	fi
	$(INSTALL) --no-compile --editable '.[$(CORE)]'
	touch $@

$(VENV)/.session: $(VENV)/.core
	$(INSTALL) --editable '.[$(SESSION)]'
	$(COMPILE)
	touch $@

$(READY): $(VENV)/.core
	$(INSTALL) --editable '.[$(EXTRAS)]'
	$(COMPILE)
	touch $@

example: $(VENV)/.core  ## run the paper's example
	$(BIN)/python examples/paper.py

test: pytest doctest  ## run pytest and sage -t

pytest: $(READY)
	$(BIN)/python -m pytest --numprocesses $(JOBS) $(TESTS)

doctest: $(READY) $(filter build/%,$(DOCTESTED))
	$(SAGE_T) -p $(JOBS) --long $(DOCTESTED)

# sage -t passes over Markdown in silence. This copy is one session, with the same line numbers.
build/README.rst: README.md Makefile
	mkdir -p build
	awk 'NR == 1 { print ".. linkall"; next } \
	     /^ *```/ { print (code = !code) ? "::" : "."; next } \
	     { print code ? "    " $$0 : "" }' $< > $@

test-examples: notebooks  ## execute the scripts and the notebooks, in build/examples
	$(BIN)/python examples/paper.py > build/examples/paper.txt
	$(BIN)/python examples/picture.py build/examples/car.png
	for name in arm terms walker; do $(BIN)/python examples/picture_$$name.py build/examples/$$name.png || exit; done
	$(BIN)/python examples/picture_gait.py build/examples/walker.gif
	$(BIN)/python examples/plain_python.py > build/examples/plain_python.txt

notebooks: $(READY)
	@$(MAKE) --no-print-directory --jobs $(JOBS) $(EXECUTED)

# A notebook is executed again only if it or the package has changed, so the manual reuses the runs.
build/examples/%.ipynb: examples/%.ipynb $(SOURCES) | $(READY)
	mkdir -p $(@D)
	cp $< $@
	$(BIN)/jupyter execute --inplace --timeout 300 $@

lint: $(READY)  ## check the style, the types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

sage: $(VENV)/.session  ## open a Sage session
	$(SAGE)

soak: $(READY)  ## run the property tests on many more random cases
	HYPOTHESIS_PROFILE=soak $(BIN)/python -m pytest -m hypothesis --hypothesis-show-statistics

bench: $(READY)  ## run the benchmarks
	$(INSTALL) --editable '.[bench]'
	$(BIN)/python -m compileall -q sage_tfl
	$(BIN)/python benchmarks/run.py

docs: notebooks  ## build the manual, with the executed notebooks, in build/html
	$(BIN)/python -m sphinx -W --keep-going -b html -d build/doctrees docs build/html

notebook: $(VENV)/.notebook  ## open the notebooks
	$(BIN)/jupyter lab examples

$(VENV)/.notebook: $(VENV)/.session
	$(INSTALL) --editable '.[notebook]'
	touch $@

clean:  ## remove what was built, but for the venvs
	rm -rf build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
