PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Whichever of these is present installs conda-forge's Verilator. `make CONDA=` does without.
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))))
# Only the program and its C++ library: its dependencies are 1.3 GB of compilers, Perl and Python.
VERILATOR := verilator=5.052 $(if $(filter Darwin,$(shell uname)),libcxx,libstdcxx libgcc)

.PHONY: demo test check lint docs site install packages verilator

demo: $(VENV)/installed
	$(BIN)/esrl run paper-z39

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist loadscope -q

check: lint
	$(BIN)/pytest -n 2 --dist loadscope -q -m "not slow"

# mypy sees the folders as one package, as an install does, through a folder of links.
lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/mypy && mkdir -p build/mypy/esrl
	for part in esrl/* model hw tb synth designs; do ln -s ../../../$$part build/mypy/esrl; done
	$(BIN)/mypy -p esrl

docs: $(VENV)/installed
	$(BIN)/python -m esrl.cli.reference README.md docs/*.md
	$(BIN)/esrl study --page docs/results.md >/dev/null

# A warning, such as one of a broken link, fails the build.
site: $(VENV)/installed
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(MAKE) --no-print-directory -j 2 packages verilator
	touch $@

packages:
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'

verilator:
ifneq ($(CONDA),)
	@echo "Installing conda-forge's Verilator into $(VENV)/verilator"
	@rm -rf $(VENV)/verilator
	@$(CONDA) create --yes --quiet --prefix "$(abspath $(VENV))/verilator" --no-deps \
		--override-channels --channel conda-forge $(VERILATOR) >/dev/null \
		|| { rm -rf $(VENV)/verilator; \
		echo "note: conda-forge's Verilator was not installed; 'esrl doctor' names the one in use"; }
endif
