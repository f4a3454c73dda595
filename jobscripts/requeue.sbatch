#!/usr/bin/env bash
# A run of any length: it checkpoints before each time limit and requeues itself until it is done.
# The arguments are the run's folder, then those of the parpde command:
#
#   sbatch --ntasks 64 --time 12:00:00 jobscripts/requeue.sbatch plate run case.toml
#
# PARPDE_PYTHON names the Python that has parpde, and SLURM_MPI_TYPE the way srun starts MPI.
# Raise the 120 seconds below if a step and a snapshot take longer than that.
#SBATCH --job-name=parpde
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
shopt -s nullglob

folder=${1:?give the folder of the run, then the arguments for parpde}
shift
# The periodic checkpoint is for a node that fails without warning.
options=(--output "$folder" --checkpoint-every "${PARPDE_CHECKPOINT_EVERY:-0:30:00}")
snapshots=("$folder"/snapshot_*.h5)
if [[ ${#snapshots[@]} -gt 0 ]]; then
  options+=(--restart "$folder")
fi

status=0
srun --mpi="${SLURM_MPI_TYPE:-pmix}" "${PARPDE_PYTHON:-.venv/bin/python}" -m parpde \
  "$@" "${options[@]}" || status=$?
if [[ $status -eq 75 ]]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
