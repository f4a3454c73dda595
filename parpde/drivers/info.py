"""`parpde info [RUN]`."""

import json
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from parpde import __version__
from parpde.drivers.flags import Parser
from parpde.errors import InputError
from parpde.parallel.mpi import launcher_rank, library_version, mpi, srun_plugin


def _installation() -> dict[str, Any]:
    from parpde.kernels import cache
    from parpde.linear.petsc import find_petsc
    from parpde.linear.petsc_build import local_flaw

    facts = {"parpde": __version__, "python": platform.python_version()}
    try:
        world = mpi().COMM_WORLD
    except InputError as error:
        facts |= {"MPI": str(error), "PETSc": "not tried, as it needs MPI"}
    else:
        from parpde.io.blocks import prefer_parallel_h5py

        prefer_parallel_h5py()
        facts["MPI"] = f"{library_version()}, {world.size} rank(s)"
        flaw = (local_flaw() or "unusable on another rank").removeprefix("is ")
        facts["PETSc"] = f"{flaw}: explicit and constant-coefficient problems only"
        if petsc := find_petsc(world):
            hypre = "with" if petsc.Sys.hasExternalPackage("hypre") else "without"
            release = ".".join(map(str, petsc.Sys.getVersion()))
            facts["PETSc"] = f"{release}, {hypre} hypre, {8 * petsc.IntType().itemsize}-bit indices"
    import h5py

    build = "parallel" if h5py.get_config().mpi else "serial"
    facts["HDF5"] = f"{h5py.version.hdf5_version} (h5py {h5py.__version__}, {build})"
    facts |= {name: version(name) for name in ("numpy", "scipy", "numba")}
    return facts | {"kernels": str(cache.folder())}


def _stored_run(path: Path) -> dict[str, Any]:
    from parpde.io.folder import SUMMARY
    from parpde.io.stored_run import StoredRun

    run = StoredRun(path)
    newest, settings = run.newest, run.newest.settings
    facts: dict[str, Any] = {"status": "unfinished: running, or ended early"}
    with suppress(OSError, ValueError):
        facts = json.loads((run.folder / SUMMARY).read_text(encoding="utf-8"))
    return facts | {
        "equation": settings["equation"],
        "fields": newest.fields,
        "time": newest.time,
        "steps": newest.step,
        "snapshots": len(run.outputs),
        "newest": newest.path.name + " (a checkpoint)" * newest.checkpoint,
        "settings": settings,
    }


def main(words: Sequence[str]) -> int:
    parser = Parser("parpde info", "A run's summary, or this installation's MPI, PETSc and HDF5.")
    parser.add_argument("run", metavar="RUN", type=Path, nargs="?", help="a run's folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--srun-mpi", action="store_true", help="print what srun --mpi must be")
    options = parser.read(words)
    if options.srun_mpi:
        print(srun_plugin())
        return 0
    facts = _installation() if options.run is None else _stored_run(options.run)
    if launcher_rank() != 0:
        return 0
    if options.json:
        print(json.dumps(facts))
        return 0
    settings = facts.pop("settings", {})
    if "solve_seconds" in facts:
        from parpde.run.result import summary_text

        print(summary_text(facts))
        facts = {key: facts[key] for key in ("fields", "snapshots", "newest")}
    for key, value in facts.items():
        print(f"{key:<10}{', '.join(value) if isinstance(value, list) else value}")
    if settings:
        print(
            "settings",
            *(f"  {key} = {json.dumps(value)}" for key, value in settings.items()),
            sep="\n",
        )
    return 0
