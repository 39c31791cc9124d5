# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

BASE ?= main
BENCH ?= .
FACTOR ?= 1.25
STUDIES ?= model_fit model_choice heavy_tails timing hospital khan \
	recovery euclidean_recovery held_out known_structure questions groups posterior joint_distribution \
	speed scaling large euclidean_speed thin thin_checks thin_large waits slices reading errors counts links

.PHONY: demo test test-anndata lint hooks docs bench bench-compare studies

demo: .venv/slpm.done
	"$(BIN)/slpm" demo

# Two processes share the cores, so OpenMP's idle threads must sleep rather than spin.
test: .venv/slpm.done
	"$(BIN)/python" -m compileall -q slpm
	OMP_WAIT_POLICY=passive "$(BIN)/pytest" --numprocesses 2 --dist worksteal

# AnnData may hold pandas back, so it gets a folder of its own and the other tests keep the newest.
test-anndata: .venv/slpm.done .venv/anndata.done
	PYTHONPATH=.venv/anndata "$(BIN)/pytest" tests/network/test_anndata.py

# .pre-commit-config.yaml has the same four checks.
lint: .venv/slpm.done .venv/lint.done
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" slpm/_core.pyx slpm/_kernels/*/*.pxi
	"$(BIN)/mypy"

hooks: .venv/slpm.done .venv/lint.done .venv/hooks.done
	"$(BIN)/pre-commit" install

# Every warning is an error, so a broken link fails the build.
docs: .venv/slpm.done .venv/docs.done
	"$(BIN)/sphinx-build" --quiet --fresh-env --fail-on-warning docs build/docs

# The working tree, in this environment.
bench: .venv/slpm.done .venv/bench.done
	cd asv_bench && "$(BIN)/asv" machine --yes && "$(BIN)/asv" run --python=same --bench "$(BENCH)"

# HEAD against BASE, each built afresh. It fails if a benchmark is FACTOR times worse.
bench-compare: .venv/bench.done
	cd asv_bench && "$(BIN)/asv" machine --yes && \
	"$(BIN)/asv" continuous --factor $(FACTOR) --interleave-rounds --bench "$(BENCH)" $(BASE) HEAD

# DATA is the folder of real networks: see docs/measurements/index.md.
studies: .venv/slpm.done
	@test -d "$(DATA)" || { echo "Name the folder of real networks: make studies DATA=path"; exit 1; }
	for study in $(STUDIES); do \
	"$(BIN)/python" docs/studies/$$study.py --data "$(DATA)" $(OPTIONS) || exit 1; done

.venv/pip.done:
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet "pip>=25.1"
	touch $@

.venv/slpm.done: .venv/pip.done pyproject.toml setup.py slpm/_core.pyx $(wildcard slpm/_kernels/*/*)
	"$(BIN)/python" -m pip install --quiet --editable ".[test]"
	touch $@

.venv/anndata.done: .venv/pip.done pyproject.toml
	"$(BIN)/python" -m pip install --quiet --upgrade --target .venv/anndata anndata
	touch $@

.venv/%.done: .venv/pip.done pyproject.toml
	"$(BIN)/python" -m pip install --quiet --group $*
	touch $@
