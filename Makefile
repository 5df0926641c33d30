PYTHON ?= python3
PLATFORMS ?= linux darwin win32
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_FLAGS) -c constraints.txt -e

.PHONY: run test lint docs floors bench accuracy peers

run: $(VENV)/.base
	$(BIN)/synthcli run specs/prop99_tasc.yaml

# There is one test worker to a core, so threads within a worker would only compete with the others.
test: lint
	OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	set -e; for platform in $(PLATFORMS); do $(BIN)/mypy --platform $$platform; done

# The manual as a site, in site/.
docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict --quiet

# Every direct dependency at its lower bound, in an environment of its own.
floors:
	$(PYTHON) -m venv --clear .venv-floors
	sed -n '/^dependencies/,/^dev/s/.*"\([a-z0-9-]*\)[^"]*>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet -c .venv-floors/floors.txt -e ".[dev]"
	.venv-floors/bin/pytest -q -n auto

# For a part of it: make bench ONLY="studies geo_tests"
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.bench $(ONLY)

# For a part of it: make accuracy ONLY="coverage --estimators auto sc"
accuracy: $(VENV)/.base .venv-peers/.installed
	$(BIN)/python -m benchmarks.accuracy $(ONLY)

# Loads our files for mix models and HonestDiD with those tools. PyMC-Marketing needs PYTHON to be 3.12 or later.
PEER_pymc_marketing := pymc-marketing==1.3.0
PEER_meridian := google-meridian==2.1.0
PEER_honest_did := honestdid==0.1.1 "numpy<2.3"
LOADERS := pymc_marketing meridian honest_did
peers: $(VENV)/.base $(LOADERS:%=.venv-peers-%/.installed)
	$(BIN)/python -m benchmarks.peers.studies outputs/peers
	set -e; for tool in $(LOADERS); do .venv-peers-$$tool/bin/python benchmarks/peers/load_$$tool.py outputs/peers; done
	if command -v Rscript; then Rscript benchmarks/peers/load_in_r.R outputs/peers; else echo "R is not installed."; fi

.venv-peers-%/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(PEER_$*)
	touch $@

# Packages that one series is compared with. They need older versions of NumPy and pandas than synthcli does.
.venv-peers/.installed:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet pycausalimpact==0.1.1 statsforecast==2.1.1 "numpy<2" "pandas<2.1" "pyarrow<18" \
		"statsmodels<0.15"
	touch $@

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[$*]"
	touch $(VENV)/.base $@
