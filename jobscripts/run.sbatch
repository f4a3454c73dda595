#!/usr/bin/env bash
# One run. The arguments are those of the parpde command:
#
#   sbatch --ntasks 64 --time 2:00:00 jobscripts/run.sbatch run case.toml --output plate
#
# PARPDE_PYTHON names the Python that has parpde, and SLURM_MPI_TYPE the way srun starts MPI.
#SBATCH --job-name=parpde
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@120
set -euo pipefail

python=${PARPDE_PYTHON:-.venv/bin/python}
mpi=${SLURM_MPI_TYPE:-$("$python" -m parpde info --srun-mpi)}
srun --mpi="$mpi" "$python" -m parpde "$@"
