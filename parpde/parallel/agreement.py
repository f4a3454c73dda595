"""Making all ranks fail together, so that none is left waiting."""

import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import NoReturn, TypeVar

from parpde.errors import ParpdeError, RunError
from parpde.parallel.mpi import Comm, mpi

T = TypeVar("T")
_PATIENCE_SECONDS = 1.0
_SPEAKER = "_parpde_speaker"


def _agreed(error: BaseException, speaker: bool) -> BaseException:
    setattr(error, _SPEAKER, speaker)
    return error


def is_agreed(error: BaseException) -> bool:
    return hasattr(error, _SPEAKER)


def speaks_for(error: BaseException, default: bool = True) -> bool:
    """Whether this is the one rank that should print an error that all ranks raise."""
    return bool(getattr(error, _SPEAKER, default))


def report(error: BaseException) -> None:
    if isinstance(error, ParpdeError):
        print(f"parpde: {error}", file=sys.stderr)
    else:
        sys.stderr.write("".join(traceback.format_exception(error)))
    sys.stderr.flush()


def _portable(error: BaseException) -> BaseException:
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        return RunError(f"{type(error).__name__}: {error}")
    return copy


def share_failure(comm: Comm, error: BaseException | None) -> None:
    """Collective: if any rank brings an error, raise the lowest such rank's on all."""
    first = comm.allreduce(comm.size if error is None else comm.rank, op=mpi().MIN)
    if first == comm.size:
        return
    if error is not None and first == comm.rank:
        comm.bcast(_portable(error), root=first)
        raise _agreed(error, speaks_for(error))
    raise _agreed(comm.bcast(None, root=first), False)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """A block without communication in which an error on any rank is raised on all."""
    try:
        yield
    except Exception as error:
        share_failure(comm, error)
    else:
        share_failure(comm, None)


def on_root(comm: Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0, and give every rank its result or its error."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = action()
    shared: T = comm.bcast(result)
    return shared


def rest_until_all_arrive(comm: Comm) -> None:
    """A barrier for long waits. MPI's own would spin, taking cores from the ranks still at work."""
    everyone, begin = comm.Ibarrier(), time.monotonic()
    while not everyone.Test():
        time.sleep(min(0.01, (time.monotonic() - begin) / 50))


def fail_together(comm: Comm, error: ParpdeError) -> NoReturn:
    """Raise an error that every rank has reached by the same reasoning."""
    raise _agreed(error, comm.rank == 0)


def abort_for_mpi_error(code: int) -> NoReturn:
    """Messages may still be in flight, so the ranks can neither agree nor free their buffers."""
    world = mpi().COMM_WORLD
    report(
        RunError(
            f"MPI failed on rank {world.rank} while exchanging ghosts: "
            f"{mpi().Get_error_string(code)}. Any snapshots are whole; go on with --restart."
        )
    )
    world.Abort(RunError.exit_status)
    raise SystemExit(RunError.exit_status)  # some libraries return from Abort


def _agree_or_abort(comm: Comm, error: BaseException) -> None:
    """Raise on all ranks if all turn out to have failed; otherwise end the job with one report."""
    notices = [comm.Isend(b"", rank) for rank in range(comm.rank + 1, comm.size)]
    everyone = comm.Ibarrier()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not everyone.Test():
        if time.monotonic() > deadline:
            if comm.Iprobe():  # a lower rank failed too, and reports
                time.sleep(5 * _PATIENCE_SECONDS)
            report(error)
            mpi().COMM_WORLD.Abort(getattr(error, "exit_status", 1))
        time.sleep(0.002)
    for rank in range(comm.rank):
        comm.Recv(bytearray(), rank)
    mpi().Request.Waitall(notices)
    share_failure(comm, error)


@contextmanager
def guarded(comm: Comm) -> Iterator[None]:
    """A block that may communicate, in which an error on some ranks ends the whole job."""
    _install_exception_hook()
    failures = comm.Dup()
    try:
        yield
    except BaseException as error:
        if is_agreed(error):
            raise
        _agree_or_abort(failures, error)
    finally:
        failures.Free()


@cache
def _install_exception_hook() -> None:
    """Make an uncaught error in a parallel script print once and end all ranks."""
    world = mpi().COMM_WORLD
    if world.size == 1:
        return
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        interrupted = isinstance(error, KeyboardInterrupt)
        if speaks_for(error, default=world.rank == 0 or not interrupted):
            previous(kind, error, trace)
            sys.stderr.flush()
        else:
            time.sleep(5 * _PATIENCE_SECONDS)
        world.Abort(getattr(error, "exit_status", 130 if interrupted else 1))

    sys.excepthook = hook
