import os
import subprocess
from pathlib import Path

import pytest
from support import PYTHON, run


@pytest.fixture(scope="session")
def fault(tmp_path_factory):
    """Gives the variables under which a real call fails. faults.c explains the choices."""
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    source = Path(__file__).with_name("faults.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)

    def variables(call="none", code=0, **choices):
        choices |= {"call": call, "code": code}
        named = {f"FAULT_{key.upper()}": str(value) for key, value in choices.items()}
        return {"LD_PRELOAD": str(library), **named}

    return variables


@pytest.fixture(scope="session")
def mpich(tmp_path_factory):
    """The launcher and the variables with which this Python runs on MPICH from PyPI."""
    prefix = tmp_path_factory.mktemp("mpich")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", "--no-deps"]
    run([*pip, "--ignore-installed", "--prefix", prefix, "mpich", "mpi4py>=4.1"], seconds=200)
    (package,) = prefix.glob("**/*-packages/mpi4py")
    paths = [str(package.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {"PYTHONPATH": os.pathsep.join(paths), "MPI4PY_MPIABI": "mpich"}
    return prefix / "bin" / "mpiexec", variables | {"LD_LIBRARY_PATH": str(prefix / "lib")}
