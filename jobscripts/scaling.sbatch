#!/usr/bin/env bash
# A strong and a weak scaling study on 1, 2, 4, ... of the job's tasks. The arguments are a folder
# for the results, the cells of the one-rank run, then those of the parpde command:
#
#   sbatch --ntasks 256 jobscripts/scaling.sbatch study 2048,2048 heat --scheme ftcs --t-end 1e-4
#   python jobscripts/tabulate_scaling.py study
#
# The weak study multiplies the last cell count by the ranks. PARPDE_PYTHON names the Python that
# has parpde, and SLURM_MPI_TYPE the way srun starts MPI.
#SBATCH --job-name=parpde-scaling
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
set -euo pipefail

folder=${1:?give a folder for the results}
cells=${2:?give the cells of the one-rank run}
shift 2
if [[ ! $cells =~ ^([0-9]+,)*[1-9][0-9]*$ ]]; then
  echo "cells must be whole numbers with commas between, such as 2048,2048" >&2
  exit 2
fi
last=${cells##*,}
python=${PARPDE_PYTHON:-.venv/bin/python}
mpi=${SLURM_MPI_TYPE:-$("$python" -m parpde info --srun-mpi)}
mkdir -p "$folder"

for ((ranks = 1; ranks <= SLURM_NTASKS; ranks *= 2)); do
  for study in strong weak; do
    grid=$cells
    if [[ $study == weak ]]; then
      grid=${cells%"$last"}$((last * ranks))
    fi
    srun --ntasks="$ranks" --mpi="$mpi" "$python" \
      -m parpde "$@" --cells "$grid" --no-output --json >"$folder/$study-$ranks.json"
  done
done
