#!/usr/bin/env bash
# Makes .venv, whose Python then needs no variables. Usage: setup.sh [EXTRA]
#
# On Debian and Ubuntu it stands on the distribution's MPI, PETSc and parallel HDF5. Elsewhere, or
# with PYTHON set, it uses those that this Python already has.
set -euo pipefail
cd "$(dirname "$0")/.."
extra=${1:+[$1]}

on_distribution=false
if [[ -z ${PYTHON:-} && -f /etc/debian_version ]]; then
  on_distribution=true
  # python3-h5py picks between the two builds, neither of which requires it on Debian 13.
  scripts/apt-install.sh python3-venv openmpi-bin python3-mpi4py python3-petsc4py \
    python3-h5py python3-h5py-serial python3-h5py-mpi
  # The tests compile a library that makes system calls fail, and try a PETSc that cannot serve.
  [[ ${1:-} != dev ]] || scripts/apt-install.sh gcc libc6-dev python3-petsc4py-complex
  PYTHON=/usr/bin/python3
fi
PYTHON=${PYTHON:-python3}

if ! "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
  echo "parpde needs Python 3.10 or later. Name one with: make PYTHON=/path/to/python" >&2
  exit 1
fi
if [[ ! -x .venv/bin/pip ]]; then
  echo "Creating .venv with $PYTHON"
  "$PYTHON" -m venv --system-site-packages .venv
fi
python=.venv/bin/python

# Compiled packages that are already there work only with the NumPy series they were built for.
numpy=$("$PYTHON" -c 'import numpy; print("numpy<2" if numpy.__version__ < "2" else "numpy>=2")' \
  2>/dev/null || echo numpy)

if $on_distribution && ! $python -c 'import petsc4py' 2>/dev/null; then
  # Without petsc-dev, nothing links /usr/lib/petsc to the installed build.
  builds=$(dpkg-query -L "$(dpkg-query -W -f '${Package}\n' 'python3-petsc4py-real[0-9]*' | tail -n 1)")
  folder=$(grep -m 1 '/dist-packages$' <<<"$builds")
  echo "$folder" >"$($python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/petsc4py.pth"
fi

echo "Installing parpde${extra} and its Python packages into .venv"
$python -m pip install --quiet --editable ".${extra}" "$numpy"
if $on_distribution; then
  # pip does not recognise Debian's parallel h5py, and puts a serial one in front of it.
  $python -m pip uninstall --quiet --yes h5py 2>/dev/null
fi

if ! PATH=.venv/bin:$PATH command -v mpiexec >/dev/null; then
  echo "Missing: MPI. Load your MPI module, or run: .venv/bin/pip install mpich" >&2
  exit 1
fi
if ! $python -c 'import petsc4py' 2>/dev/null; then
  echo "Missing: PETSc, which only some implicit problems need. See docs/install.md." >&2
fi
