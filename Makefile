PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Each notebook starts Python afresh, so keep the compiled modules, even where a container says not to.
unexport PYTHONDONTWRITEBYTECODE

QUICK := tests/test_records.py tests/test_in_a_notebook.py tests/growth/test_models.py \
	tests/growth/test_fitting.py tests/applied/reading tests/applied/release

.PHONY: reports lab test oldest lint refresh benchmarks learn

reports: .venv/installed
	$(BIN)/srglib reproduce

lab: .venv/installed
	$(BIN)/jupyter lab notebooks

test: lint
	$(BIN)/pytest -n 2 --dist loadfile --nbval --nbval-current-env notebooks tests

# The quick tests, on the oldest numpy, pandas, scipy and matplotlib that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --constraint oldest.txt --editable ".[test]"
	.venv-oldest/bin/pytest -n 2 $(QUICK)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rerun the committed notebooks in place and rewrite reports/README.md. ONLY="01 02" picks some.
refresh: .venv/installed
	$(BIN)/python -m srglib.suite.reproduce $(ONLY)

benchmarks: .venv/installed
	$(INSTALL) ".[benchmark]"
	for name in peers solvers typed paper tables scale reports coverage forecasts replay backlog; do $(BIN)/python benchmarks/$$name.py || exit; done

# Learn the default forecast's constants again. Then run `make refresh`.
learn: .venv/installed
	$(INSTALL) ".[learn]"
	$(BIN)/python benchmarks/learn.py

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed. Name one: make PYTHON=python3.12')"
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv. The first time takes about a minute."
	$(INSTALL) .
	@touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,dask]"
	@touch $@ .venv/installed
