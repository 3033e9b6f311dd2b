PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
QUICK_TESTS := address client files gis/cleaning gis/models gis/sources replay reports routing \
	settings steward/sync steward/validate wire

.PHONY: serve quick test lint bench test-lowest

serve: .venv/installed
	$(BIN)/lost-server serve --sample

# QUICK skips each test that starts a process or reads ../shared.
quick: .venv/installed-dev
	QUICK=1 $(BIN)/pytest -q -rfE -n auto --dist loadfile $(addprefix tests/,$(QUICK_TESTS))

# Tests start hundreds of processes, and some environments keep Python from saving bytecode.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q lost_server
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m compileall -q lost_server
	$(BIN)/python -m benchmarks $(ARGS)

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m compileall -q lost_server
	$(LOWEST)/bin/pytest tests/versions/lowest.py tests/gis/cleaning/test_geometry.py tests/gis/sources/test_files.py $(ARGS)

$(LOWEST)/installed: pyproject.toml tests/versions/floors.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m tests.versions.floors > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/floors.txt \
		--editable '.[postgis]' hypothesis openpyxl pytest trustme
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
