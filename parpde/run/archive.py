"""A run's side of its folder: the snapshots it writes, and the one it restarts from."""

import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parpde.errors import InputError, RunError
from parpde.io import folder as files
from parpde.io.blocks import Block, choose_route
from parpde.io.header import (
    EXACT_GROUP,
    RESTART_GROUP,
    Header,
    OutOfReachError,
    UnreadableError,
    left_out,
    read_header,
    require_snapshots,
    snapshot_name,
    snapshot_number,
    snapshot_paths,
)
from parpde.io.snapshots import Snapshot, read_blocks, write_snapshot
from parpde.io.xdmf import xdmf_pieces
from parpde.parallel.agreement import fail_together, on_root, together
from parpde.parallel.mpi import Comm
from parpde.stepping.stepper import Stepper

Note = Callable[[str], None]
_LARGEST_STORED_EXACT = 1 << 17


def newest_header(folder: Path, note: Note, before: int | None = None) -> Header:
    for path in reversed(require_snapshots(folder)):
        if before is None or snapshot_number(path) < before:
            try:
                return read_header(path)
            except UnreadableError as error:
                note(f"warning: {error}; trying the snapshot before it")
    raise InputError(f"no snapshot in {folder} is whole. Start the run again.")


def _blocks(stepper: Stepper) -> list[Block]:
    fields = [Block(name, block, stepper.grid_of(name)) for name, block in stepper.fields().items()]
    hidden = stepper.hidden().items()
    return fields + [
        Block(f"{RESTART_GROUP}/{name}", block, stepper.grid) for name, block in hidden
    ]


def restore(stepper: Stepper, header: Header) -> Header:
    """Load a snapshot, or the newest whole one before it. Returns the one that was loaded."""
    comm, note = stepper.grid.comm, stepper.problem.note
    while True:
        try:
            history = read_blocks(header.path, _blocks(stepper), comm)
            break
        except UnreadableError as error:
            note(f"warning: {error}; trying the snapshot before it")
            folder, number = header.path.parent, header.number
            header = on_root(comm, lambda: newest_header(folder, note, number))  # noqa: B023
    stepper.clock.restore(header.state["clock"])
    stepper.clock.history = history if header.checkpoint else []
    stepper.memory.update(header.state["memory"])
    return header


class Archive:
    """`folder` is the claim on rank 0, and None on the other ranks."""

    def __init__(
        self, path: Path, folder: files.RunFolder | None, stepper: Stepper, settings: dict[str, Any]
    ) -> None:
        self.path, self._folder, self._stepper, self._settings = path, folder, stepper, settings
        self._comm: Comm = stepper.grid.comm
        with together(self._comm):
            self._route = choose_route(self._comm)
        self._number = 0
        self._times: list[tuple[int, float]] = []
        self._next_index_at = 0.0

    def _on_root(self, action: Callable[[files.RunFolder], None]) -> None:
        try:
            with together(self._comm):
                if self._folder is not None:
                    action(self._folder)
        except OSError as error:
            cure = f"Make room or mend the folder, then go on with --restart {self.path}."
            cause = f"cannot write to {self.path}: {error.strerror}. The snapshots there are whole."
            fail_together(self._comm, RunError(f"{cause} {cure}"))

    def start_afresh(self) -> None:
        self._on_root(files.RunFolder.clear)

    def continue_after(self, header: Header) -> None:
        self._number = header.number + (not header.checkpoint)

        def tidy(folder: files.RunFolder) -> None:
            folder.remove_leftovers()
            for path in snapshot_paths(self.path):
                if snapshot_number(path) > header.number:
                    path.replace(path.with_name(path.name + files.DAMAGED))
                elif snapshot_number(path) < self._number:
                    try:
                        # Plots warn by the full name too, and equal warnings are said once.
                        stored = read_header(path.absolute())
                        self._times.append((stored.number, stored.time))
                    except (UnreadableError, OutOfReachError) as error:
                        self._stepper.problem.note(f"warning: {left_out(error)}")

        self._on_root(tidy)

    def write(self, totals: Mapping[str, float], state: dict[str, Any], checkpoint: bool) -> None:
        """A checkpoint takes the next snapshot's name, so that snapshot later replaces it."""
        stepper = self._stepper
        clock, problem = stepper.clock, stepper.problem
        attributes = {
            "time": clock.t,
            "step": clock.accepted,
            "settings": json.dumps(self._settings),
            "fields": json.dumps(problem.fields),
            "totals": json.dumps(totals),
            "checkpoint": int(checkpoint),
        }
        state = {**state, "clock": clock.state(), "memory": stepper.memory}
        blocks = _blocks(stepper) + ([] if checkpoint else self._exact_blocks())
        snapshot = Snapshot(attributes, state, clock.history, blocks, problem.axes)
        write_snapshot(self.path / snapshot_name(self._number), snapshot, self._comm, self._route)
        if not checkpoint:
            self._times.append((self._number, clock.t))
            self._number += 1
            clock.history = []
            self._on_root(lambda _: self._write_index(only_if_due=True))

    def _exact_blocks(self) -> list[Block]:
        """The exact solution of a small 1-D run, for plots."""
        stepper, blocks = self._stepper, []
        if stepper.grid.dimension == 1 and stepper.grid.total_points <= _LARGEST_STORED_EXACT:
            with together(self._comm), np.errstate(all="ignore"):
                for name, exact in stepper.problem.exact.items():
                    grid = stepper.grid_of(name)
                    values = np.zeros(grid.shape) + exact(grid.points(), stepper.clock.t)
                    blocks.append(Block(f"{EXACT_GROUP}/{name}", values, grid))
        return blocks

    def _write_index(self, only_if_due: bool = False) -> None:
        begin, problem = time.monotonic(), self._stepper.problem
        if begin >= self._next_index_at or not only_if_due:
            pieces = xdmf_pieces(problem.axes, problem.fields, problem.staggered, self._times)
            files.write_atomically(self.path / files.XDMF, pieces)
            # The index is rewritten whole, so with many snapshots it is rewritten less often.
            self._next_index_at = begin + 20 * (time.monotonic() - begin)

    def close(self, summary: Mapping[str, Any]) -> None:
        def finish(folder: files.RunFolder) -> None:
            self._write_index()
            folder.write_summary(summary)

        self._on_root(finish)
