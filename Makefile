VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

# Open MPI's permissions to run as root and to start more ranks than there are cores.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

.PHONY: demo setup test test-slurm soak lint bench

demo: setup
	env mpiexec -n 2 $(VENV)/bin/python -m parpde.drivers.heat --plot

setup: $(VENV)/ready

$(VENV)/ready: pyproject.toml scripts/setup.sh
	@scripts/setup.sh
	@touch $@

$(VENV)/ready-dev: $(VENV)/ready
	@scripts/setup.sh dev
	@touch $@

test: $(VENV)/ready-dev
	$(VENV)/bin/python -m pytest -q --numprocesses 2 --dist worksteal -m 'not (mpi or slurm or soak or crowded)'
	$(VENV)/bin/python -m pytest -q -m crowded

lint: $(VENV)/ready-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

test-slurm: $(VENV)/ready-dev
	scripts/with-slurm.sh $(VENV)/bin/python -m pytest -m slurm

soak: $(VENV)/ready-dev
	$(VENV)/bin/python -m pytest -m soak -s

.venv-peers/ready: benchmarks/peers/requirements.txt | setup
	@test ! -f /etc/debian_version || scripts/apt-install.sh gfortran g++ libopenmpi-dev python3-dev
	$(VENV)/bin/python -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement $<
	@touch $@

bench: .venv-peers/ready
	$(VENV)/bin/python -m benchmarks
	$(VENV)/bin/python -m benchmarks.model
