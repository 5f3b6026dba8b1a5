PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NEWEST := 3.14
PLATFORMS := x86_64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin x86_64-apple-darwin
SOURCES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))
QUICK := tests/test_structure.py tests/released tests/market/sharing tests/market/settlement \
	$(addprefix tests/simulation/test_,invariants.py replay.py subclass.py no_leak.py) \
	$(addprefix tests/market/test_,day_ahead.py matching.py rivals.py) tests/agents/test_control.py \
	tests/agents/test_learned_value.py tests/scenarios/test_loading.py
COMPILED := tests/kernels/test_simd.py $(addprefix tests/agents/solvers/test_,sweeps.py active_set.py) \
	$(addprefix tests/agents/test_,local_solvers.py draw_limits.py learned_value.py) \
	$(addprefix tests/agents/devices/test_,heat_pump.py groups.py) \
	$(addprefix tests/market/test_,matching.py bad_network.py) tests/network/test_channel.py \
	$(addprefix tests/simulation/test_,invariants.py unruly_messages.py)

.PHONY: demo test test-quick test-bounds test-floors test-newest test-wheels lint docs reference

# Run the bundled neighbourhood.
demo: $(VENV)/.installed
	$(BIN)/peerwatt run

# One thread for each of the two workers, so that they do not compete for cores.
test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(PYTEST_ARGS)

# The core, the invariants and the released files, in about a minute.
test-quick: $(VENV)/.installed-dev
	$(MAKE) test PYTEST_ARGS="-q $(QUICK)"

# The tests of the compiled code with every index checked, in a kernel cache of their own.
test-bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR="$(CURDIR)/build/bounds" $(MAKE) test PYTEST_ARGS="-q $(COMPILED)"

# The tests with the lowest versions that setup.cfg allows, in an environment and a kernel cache of their own.
test-floors: build/floors.txt
	NUMBA_CACHE_DIR="$(CURDIR)/build/floors/kernels" $(MAKE) test VENV=build/floors PIP_ARGS="--constraint $<"

build/floors.txt: setup.cfg
	mkdir -p build
	sed -nE '/^docs =/q; s/^ +([A-Za-z0-9_-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' $< > $@

# The quick tests, and those that read and write tables, with the newest Python, pandas and NumPy, from wheels alone.
# The grid extra stays out, since pandapower holds both libraries back.
test-newest: build/newest/.installed
	NUMBA_CACHE_DIR="$(CURDIR)/build/newest/kernels" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		build/newest/bin/python -m pytest -n 2 --dist loadfile -q --disable-warnings \
		$(filter-out tests/scenarios/%,$(QUICK)) tests/scenarios $(addprefix tests/simulation/test_,formats.py storage.py)

build/newest/bin/python:
	if python$(NEWEST) -c '' 2>/dev/null; then python$(NEWEST) -m venv build/newest; else \
		micromamba create --quiet --yes --prefix "$(CURDIR)/build/newest" \
			--override-channels --channel conda-forge python=$(NEWEST) pip; fi

build/newest/.installed: setup.cfg | build/newest/bin/python
	build/newest/bin/python -m pip install --disable-pip-version-check --no-compile --only-binary :all: -e ".[test]"
	build/newest/bin/python -c 'import sys, numpy, pandas; print(sys.version, numpy.__version__, pandas.__version__)'
	touch $@

# That wheels exist for every system and Python. Unlike pip's --platform, uv reads the markers as that system would.
test-wheels: build/requirements.txt | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --quiet uv
	for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13 $(NEWEST); do \
		[ $$platform-$$python != x86_64-apple-darwin-3.14 ] || continue; echo $$platform $$python; \
		$(BIN)/uv pip compile $< --quiet --only-binary :all: \
			--python $(BIN)/python --python-platform $$platform --python-version $$python >/dev/null || exit; \
	done; done

build/requirements.txt: setup.cfg
	mkdir -p build
	sed -nE '/^docs =/q; /^install_requires =/,$$ s/^ +//p' $< > $@

# mypy must see the root under the package's name, whatever the clone is called.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	view=$$(mktemp -d) && trap 'rm -rf "$$view"' EXIT && ln -s "$(CURDIR)" "$$view/peerwatt" && \
	bin=$$(cd "$(BIN)" && pwd) && cd "$$view" && \
	"$$bin/mypy" --config-file peerwatt/setup.cfg --cache-dir "$(CURDIR)/.mypy_cache" \
		-m peerwatt -m peerwatt.extend -m peerwatt.run_sim $(addprefix -p peerwatt.,$(SOURCES))

# The manual as a site, in build/docs/index.html. It needs no network, and any warning or broken link fails it.
docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/docs

# Rewrite the key reference from the schema.
reference: $(VENV)/.installed
	$(BIN)/python -m peerwatt.scenarios.reference docs/scenario.md

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e .
	touch $@

$(VENV)/.installed-dev: setup.cfg | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check $(PIP_ARGS) -e ".[dev]"
	touch $@ $(VENV)/.installed
