PYTHON ?= python3
BIN = .venv/bin
# Compiling all modules would take longer than the tests; those in use are compiled on import.
PIP_INSTALL = -m pip install --quiet --disable-pip-version-check --no-compile
INSTALL = $(BIN)/python $(PIP_INSTALL) --constraint constraints.txt
PANDAPOWER = .venv/pandapower
SITE_PACKAGES = -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
# The tests fill the cores with processes, so threads within each would only wait for one another.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(1)/python -m pytest --quiet
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-pandapower test-pypsa-lists kernels docs random lowest lint benchmarks

demo: .venv/for-use
	$(BIN)/market-sim run demo

# `make -j2 test` runs the first five side by side.
test: lint kernels docs test-pandapower test-pypsa-lists
	$(call PYTEST,$(BIN)) --numprocesses auto --maxprocesses 4 --dist worksteal

# pandapower needs pandas 2, and a plain install gets pandas 3.
test-pandapower: $(PANDAPOWER)/installed kernels
	$(PANDAPOWER)/bin/python -c 'import pandapower'
	$(call PYTEST,$(PANDAPOWER)/bin) -k pandapower $$(grep -rl --include='test_*.py' pandapower tests)

# This test reads PyPSA's data files alone, so its many requirements are left out.
test-pypsa-lists: kernels
	$(BIN)/python $(PIP_INSTALL) --no-deps --upgrade --target .venv/pypsa-lists pypsa==1.4.0
	PYTHONPATH=.venv/pypsa-lists $(call PYTEST,$(BIN)) \
		tests/network/test_pypsa_attributes.py -k pypsas_own_lists

kernels: .venv/for-dev
	$(BIN)/python -c 'import market_sim.clearing.compiled.kernels'

# The site goes into site/. A broken link fails the build.
docs: .venv/for-dev
	$(BIN)/mkdocs build
	@echo "To read and search the site: $(BIN)/mkdocs serve"

random: .venv/for-dev
	$(BIN)/python -m tests.random_scenarios 2000
	PLUGIN_SEEDS=200 STACK_SEEDS=200 POLICY_SEEDS=200 TARIFF_SEEDS=200 YEARS_SEEDS=30 \
		$(call PYTEST,$(BIN)) --numprocesses auto tests/random_scenarios -k at_random

# With every requirement at its lower bound. Old versions warn of their newer companions.
lowest: .venv/lowest/installed
	.venv/lowest/bin/pytest --quiet -W ignore::DeprecationWarning $(TESTS)

lint: .venv/for-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/benchmarks/installed
	for name in rounds targets sweeps charges posted metaheuristics day_ahead security pglib; do \
		.venv/benchmarks/bin/python -m benchmarks.$$name || exit; \
	done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("market-sim needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# It holds pandapower and its pandas, and takes everything else from .venv.
$(PANDAPOWER)/installed: constraints-pandapower.txt .venv/for-dev
	$(BIN)/python -m venv --clear --without-pip $(PANDAPOWER)
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE_PACKAGES))')" \
		> "$$($(PANDAPOWER)/bin/python $(SITE_PACKAGES))/shared.pth"
	$(PANDAPOWER)/bin/python $(PIP_INSTALL) --constraint constraints-pandapower.txt pandapower
	@touch $@

.venv/lowest/installed: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/lowest
	$(PYTHON) scripts/lowest_versions.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/python $(PIP_INSTALL) \
		--constraint .venv/lowest/constraints.txt --editable '.[test,pandapower,pypsa]'
	@touch $@

# Apart from .venv, since pandapower is one of the peers.
.venv/benchmarks/installed: pyproject.toml constraints.txt constraints-pandapower.txt | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/benchmarks
	grep -v '^pandas==' constraints.txt > .venv/benchmarks/constraints.txt
	.venv/benchmarks/bin/python $(PIP_INSTALL) --constraint constraints-pandapower.txt \
		--constraint .venv/benchmarks/constraints.txt --editable '.[benchmarks]'
	@touch $@

.venv/for-use: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute or two"
	$(INSTALL) --editable .
	@touch $@

.venv/for-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute or two"
	$(INSTALL) --editable '.[$*]'
	@touch $@
