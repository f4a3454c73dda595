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
python=${PARPDE_PYTHON:-.venv/bin/python}
mpi=${SLURM_MPI_TYPE:-$("$python" -m parpde info --srun-mpi)}

# --overwrite is for the job's first start. After that, the folder holds this job's own run.
arguments=() overwrite=false
for word in "$@"; do
  if [[ ${word,,} != --overwrite ]]; then
    arguments+=("$word")
  elif [[ ${SLURM_RESTART_COUNT:-0} -eq 0 ]]; then
    overwrite=true
  fi
done
# The periodic checkpoint is for a node that fails without warning.
arguments+=(--output "$folder" --checkpoint-every "${PARPDE_CHECKPOINT_EVERY:-0:30:00}")
snapshots=("$folder"/snapshot_*.h5)
if $overwrite; then
  arguments+=(--overwrite)
elif [[ ${#snapshots[@]} -gt 0 ]]; then
  arguments+=(--restart "$folder")
fi

summary() { cat "$folder/summary.json" 2>/dev/null || true; }
before=$(summary)
status=0
srun --mpi="$mpi" "$python" -m parpde "${arguments[@]}" || status=$?

# With KillOnBadExit, the first task to exit 75 gets the others killed, and srun reports the kill.
# A new summary that says "stopped" proves the checkpoint all the same.
after=$(summary)
if [[ $after != "$before" && $after == *'"status": "stopped"'* ]]; then
  status=75
fi
if [[ $status -eq 75 ]]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
