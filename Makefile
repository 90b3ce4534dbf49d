PYTHON ?= python3
BIN := .venv/bin
# On Linux, PyPI's torch brings gigabytes of CUDA. The CPU build comes from pip's own sources, or else from PyTorch's.
CPU_TORCH := $(shell grep -o '^torch==[0-9.]*' constraints.txt)+cpu
CPU_INDEX := https://download.pytorch.org/whl/cpu

.PHONY: quick test lint docs reference evidence

quick: .venv/installed
	$(BIN)/netbench run quick

# Where Python may not write bytecode, each of the tests' many processes would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

# Each of pytest's workers imports the libraries for itself, so there is one for each of two cores.
# glibc is told to keep freed memory, which is slow to get back.
test: export MALLOC_TRIM_THRESHOLD_ := 1073741824
test: export MALLOC_MMAP_THRESHOLD_ := 33554432
test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Sphinx reads every page afresh, because it cannot tell when a generated page has changed, and would not repeat a warning.
docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees $(SPHINXOPTS) docs build/site
	@echo "The site is at build/site/index.html."

# Rebuilds the stored entries of the leaderboards, one at a time, and the manual's tables of them.
# ONLY narrows that to a suite, or to some of its methods: make reference ONLY="arena-v1 gnn"
reference: .venv/installed-dev
	$(BIN)/python benchmarks/arena/baselines.py $(ONLY)
	$(BIN)/python benchmarks/arena/manual.py

# Reruns the suites behind the manual's other figures into results/<name>, and refreshes what results/reference keeps.
evidence: .venv/installed-dev
	for suite in results/reference/*.yaml stress studies; do $(BIN)/netbench run $$suite || exit; done
	$(BIN)/python benchmarks/claims.py
	cd results/reference && for kept in */*.csv */figures/* */tables/*; do cp ../$$kept $$kept || exit; done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
ifeq ($(shell uname -s),Linux)
	$(BIN)/pip install -q -c constraints.txt '$(CPU_TORCH)' 2> /dev/null || $(BIN)/pip install -q '$(CPU_TORCH)' --index-url $(CPU_INDEX)
endif
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@ .venv/installed
