PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint test-libraries

demo: .venv/installed
	$(BIN)/python scripts/install_qt_libraries.py
	$(BIN)/hoverfleet demo

# pytest-qt stops the whole run if Qt cannot load. Without it, the console's tests are skipped.
test: test-libraries
	$(BIN)/pytest -q -n 2 $$($(BIN)/python -c 'import PySide6.QtWidgets' 2>/dev/null || echo -p no:pytest-qt)

test-libraries: .venv/installed
	$(BIN)/python scripts/install_qt_libraries.py --tests

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[console,camera,cluster,mocap,dev]'
	touch $@
