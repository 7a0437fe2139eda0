PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench flights soak mutate test-libraries

demo: .venv/demo
	$(BIN)/python scripts/install_qt_libraries.py
	$(BIN)/hoverfleet demo

# pytest-qt stops the whole run if Qt cannot load. Without it, the console's tests are skipped.
test: test-libraries
	$(BIN)/pytest -q -n 3 $$($(BIN)/python -c 'import PySide6.QtWidgets' 2>/dev/null || echo -p no:pytest-qt)

test-libraries: .venv/installed
	$(BIN)/python scripts/install_qt_libraries.py --tests

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

BENCHMARKS := control_step simulation start_up latency stop streaming logging_cost law_worker controllers lattice camera console

# Runs them all, and fails if any figure misses its bound. Use an otherwise idle machine.
bench: .venv/installed
	@failed=; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python benchmarks/$$name.py || failed="$$failed $$name"; \
	done; [ -z "$$failed" ] || { echo "missed:$$failed"; exit 1; }

# Thousands of simulated flights in wrong and random labs. It takes about an hour on two cores.
flights: .venv/installed
	$(BIN)/python benchmarks/mismatch.py
	$(BIN)/python benchmarks/commission.py
	$(BIN)/python benchmarks/valve_patterns.py
	$(BIN)/python benchmarks/random_labs.py

soak: test-libraries
	$(BIN)/python benchmarks/soak.py

# Breaks a copy of the safety code in many ways, and fails if the tests miss one.
# ONLY=guards, or ONLY=onboard/protocol/inbox.py, does one part.
mutate: .venv/mutmut
	$(BIN)/python scripts/mutate.py $(ONLY)

.venv/demo: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[console]'
	touch $@

# motioncapture has no wheel for some systems. Without it, its tests are skipped.
.venv/installed: .venv/demo
	$(BIN)/pip install --quiet --editable '.[bags,camera,cluster,dev]'
	-$(BIN)/pip install --quiet --only-binary motioncapture motioncapture
	touch $@

# scripts/mutate.py reads the result files of this version.
.venv/mutmut: .venv/installed
	$(BIN)/pip install --quiet 'mutmut>=3.10,<3.11'
	touch $@
