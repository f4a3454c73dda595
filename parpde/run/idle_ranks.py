"""Ranks that would make the blocks too thin for the scheme wait instead."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from parpde.parallel.agreement import guarded, share_failure
from parpde.parallel.mpi import Comm
from parpde.run.console import Console
from parpde.run.result import Result
from parpde.stepping.clock import TimeController


def on_working_ranks(
    comm: Comm,
    working: int,
    solve: Callable[[Comm], Result],
    console: Console,
    resources: ExitStack,
) -> Result:
    """Solve on the first `working` ranks. All ranks get the summary, or else the error."""
    if working == comm.size:
        return solve(comm)
    console.note(f"the grid is small, so {working} of the {comm.size} ranks do the work")
    console.share_warnings(comm)  # the last chance for those of the idle ranks
    part = comm.Split(int(comm.rank >= working), comm.rank)
    resources.callback(part.Free)
    result = Result({}, {}, {}, TimeController())
    failure = None
    try:
        if comm.rank < working:
            with guarded(part):
                result = solve(part)
    except Exception as error:
        failure = error
    finished = comm.Ibarrier()
    while not finished.Test():
        time.sleep(0.002)  # a blocking wait would spin, and take a core from the working ranks
    share_failure(comm, failure)
    summary, controller = comm.bcast((result.summary, result.controller))
    return Result(summary, result.fields, result.coordinates, controller)
