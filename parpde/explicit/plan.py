"""A plan: the kernel calls, copies and messages of some steps, as tables for compiled code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.explicit.program import NOWHERE, Program, Turn
from parpde.explicit.wall_data import WallTable
from parpde.kernels.library import Library
from parpde.kernels.stage import Box, Output, Stage, Value, with_range
from parpde.kernels.storage import Storage
from parpde.kernels.tables import MPI_ERROR
from parpde.parallel.agreement import abort_for_mpi_error
from parpde.parallel.mpi import function_address, mpi

Tiling = tuple[Sequence[int], Sequence[int], Sequence[int]]  # count, first cut, pitch
_UNTILED: Tiling = ((1, 1, 1), NOWHERE, NOWHERE)
_STATUS = np.zeros(64, dtype=np.int64)  # roomy enough for any MPI's MPI_Status


@dataclass
class Workshop:
    """What all plans of one run share."""

    program: Program
    library: Library
    storage: Storage
    walls: dict[tuple[str, int, int, float], WallTable] = field(default_factory=dict)

    def wall_table(self, walls: str, axis: int, side: int, at: float) -> WallTable:
        recording = self.program.recording
        wall = recording.walls[walls][axis, side]
        key = (walls, axis, side, at if wall.moves else 0.0)
        if key not in self.walls:
            self.walls[key] = WallTable(recording, self.storage, wall, axis, side, at)
        return self.walls[key]

    def arguments(self, turn: Turn, stage: Stage) -> tuple[int, ...]:
        arrays = []
        for array in self.library.sources[stage].arrays:
            assert not isinstance(array, Output)
            arrays.append(
                turn.buffers[array] if isinstance(array, int) else self.storage.argument(array)
            )
        peaks = [self.program.peak_keys.index(key) for key in stage.watched]
        return (self.library.scalars_at[stage], *arrays, *peaks)


@dataclass
class Transfer:
    """Boxes of some buffers going `direction`-wards, as their twins come in from behind."""

    direction: Sequence[int]
    slots: Sequence[int]
    sent: Box
    received: Box


@dataclass
class InFlight:
    requests: list[Any]
    arrivals: list[tuple[int, int, Box]]  # the slot, the message's address, where it goes


class Plan:
    def __init__(self, workshop: Workshop, steps: int) -> None:
        self.workshop, self.steps = workshop, steps
        self.exchanges = self.messages = self.bytes_sent = 0
        (self._runtime,) = workshop.library.others
        self._levels: list[tuple[int, ...]] = []
        self._passes: list[tuple[int, ...]] = []
        self._arguments: dict[tuple[int, ...], tuple[Array, int]] = {}
        self._messages: list[Array] = []
        self._requests: list[Any] = []

    def _level(
        self,
        kernel: int,
        arguments: tuple[int, ...],
        box: Box,
        step: int = 0,
        skew: Sequence[int] = NOWHERE,
    ) -> None:
        if any(high <= low for low, high in zip(*box, strict=True)):
            return
        if arguments not in self._arguments:
            packed = np.array(arguments, dtype=np.int64)
            self._arguments[arguments] = packed, packed.ctypes.data
        address = self._arguments[arguments][1]
        self._levels.append((kernel, address, step, *box[0], *box[1], *skew))

    def compute(self, turn: Turn, box: Box, skew: Sequence[int] = NOWHERE) -> None:
        workshop, storage = self.workshop, self.workshop.storage
        for stage, piece in turn.task.zones.boxes(storage.grid, (storage.low, storage.high), box):
            kernel = workshop.library.addresses[stage]
            self._level(kernel, workshop.arguments(turn, stage), piece, turn.step, skew)

    def fill_outputs(self, turn: Turn, box: Box, skew: Sequence[int] = NOWHERE) -> None:
        for value in turn.task.stage.outputs:
            ghosts = self.workshop.program.ghosts_of(turn.routine, value)
            self.fill(value, turn.buffer(value), ghosts, box, turn.step, skew)

    def fill(
        self,
        value: Value,
        slot: int,
        ghosts: Sequence[int],
        box: Box,
        step: int = 0,
        skew: Sequence[int] = NOWHERE,
    ) -> None:
        """Apply a value's walls along a box that was just computed."""
        if value.walls is None:
            return
        storage, walls = self.workshop.storage, self.workshop.program.recording.walls[value.walls]
        low, high = list(box[0]), list(box[1])
        for axis in range(storage.grid.dimension):
            sides = [s for s in (0, 1) if storage.grid.at_wall(axis, s) and (axis, s) in walls]
            for side in sides:
                table = self.workshop.wall_table(value.walls, axis, side, value.at)
                edge = storage.high[axis] - 1 if side else storage.low[axis]
                face = with_range((low, high), axis, edge, edge + 1)
                inward = (1 - 2 * side) * storage.strides[axis]
                addresses = table.words.ctypes.data, table.weights.ctypes.data
                arguments = (slot, *addresses, inward, ghosts[axis], table.centred, table.pinned)
                if ghosts[axis] or table.pinned:
                    self._level(self._runtime.fill_wall.address, arguments, face, step, skew)
            # The later axes cover this one's ghosts too, which fills the corners.
            low[axis] -= ghosts[axis] * (0 in sides)
            high[axis] += ghosts[axis] * (1 in sides)

    def send(self, transfers: Sequence[Transfer]) -> InFlight:
        """Start transfers. Those from a rank to itself are complete at once."""
        grid = self.workshop.storage.grid
        flight, local, sends = InFlight([], []), InFlight([], []), []
        for transfer in transfers:
            to = grid.neighbour(transfer.direction)
            source = grid.neighbour([-d for d in transfer.direction])
            tag = sum((d + 1) * 3**a for a, d in enumerate(transfer.direction))
            if to is not None:
                message = self._message(transfer.slots, transfer.sent)
                for slot, part in zip(transfer.slots, message, strict=True):
                    self._level(
                        self._runtime.copy_box.address, (slot, part.ctypes.data, 0), transfer.sent
                    )
                if to != grid.comm.rank:
                    sends.append(grid.comm.Send_init(message, to, tag))
                    self.messages += 1
                    self.bytes_sent += message.nbytes
            if source is None:
                continue
            if source != grid.comm.rank:
                message = self._message(transfer.slots, transfer.received)
                flight.requests.append(grid.comm.Recv_init(message, source, tag))
            (local if source == grid.comm.rank else flight).arrivals += [
                (slot, part.ctypes.data, transfer.received)
                for slot, part in zip(transfer.slots, message, strict=True)
            ]
        flight.requests = sends + flight.requests
        self._requests += flight.requests
        self._call_mpi("MPI_Start", 0, flight.requests)
        self.exchanges += bool(flight.requests)
        self.receive(local)
        return flight

    def receive(self, flight: InFlight) -> None:
        self._call_mpi("MPI_Wait", _STATUS.ctypes.data, flight.requests)
        for slot, address, box in flight.arrivals:
            self._level(self._runtime.copy_box.address, (slot, address, 1), box)

    def _message(self, slots: Sequence[int], box: Box) -> Array:
        size = math.prod(high - low for low, high in zip(*box, strict=True))
        self._messages.append(np.zeros((len(slots), size)))
        return self._messages[-1]

    def _call_mpi(self, function: str, status: int, requests: Sequence[Any]) -> None:
        if requests:
            arguments = (function_address(function), status, *map(mpi()._addressof, requests))
            self._level(self._runtime.call_mpi.address, arguments, (NOWHERE, (len(requests), 1, 1)))

    def end_pass(self, tiling: Tiling = _UNTILED) -> None:
        """Close the levels added since the last pass, to be run on each tile in turn."""
        first = self._passes[-1][1] if self._passes else 0
        if first < len(self._levels):
            self._passes.append((first, len(self._levels), *tiling[0], *tiling[1], *tiling[2]))

    def finish(self, buffers: Sequence[int]) -> "Plan":
        """`buffers` gives, for each slot after the plan, the slot that it was before."""
        self.end_pass()
        self._tables = [
            np.array(rows, dtype=np.int64) for rows in (self._passes, self._levels, [*buffers] * 2)
        ]
        passes, levels, renaming = (table.ctypes.data for table in self._tables)
        frame = self.workshop.storage.frame.ctypes.data
        self._call = (passes, len(self._passes), levels, frame, renaming, len(buffers), self.steps)
        self._levels = []
        return self

    def run(self, repeats: int = 1) -> None:
        self._runtime.execute(*self._call, repeats)
        if code := self.workshop.storage.frame[MPI_ERROR]:
            abort_for_mpi_error(int(code))

    def free(self) -> None:
        while self._requests:
            self._requests.pop().Free()
