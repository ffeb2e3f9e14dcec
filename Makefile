# Each target makes the virtual environment it needs. PYTHON picks the interpreter.
PYTHON ?= python3
VENV ?= .venv

.PHONY: run test lint benchmark clean

run: $(VENV)/installed
	$(VENV)/bin/jaxmopso run dtlz2 --algorithm dominance-mopso --seeds 20 --generations 45 \
		--save runs/dtlz2.npz --plot runs/dtlz2.png

test: $(VENV)/installed-test
	$(VENV)/bin/python -m pytest -n auto --maxprocesses 4 --dist loadgroup -q $(ARGS)

# problems/ is jaxmopso.problems only once installed, so mypy reads an installed copy.
lint: $(VENV)/installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	rm -rf build
	$(VENV)/bin/python -m pip install --quiet --no-deps --target build/typed .
	cd build/typed && $(abspath $(VENV))/bin/mypy --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" jaxmopso

benchmark: $(VENV)/installed-benchmark
	$(VENV)/bin/python -m benchmarks.speed $(ARGS)

clean:
	rm -rf $(VENV) build *.egg-info

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"jaxmopso needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(VENV)/bin/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/installed
