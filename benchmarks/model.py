"""Fit the cost model to this machine, check it, and extrapolate: python -m benchmarks.model"""

import math
from dataclasses import replace
from itertools import product
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import nnls

from benchmarks.sides import Side, interleaved, running
from parpde.explicit.model import Machine, Workload, best_depth, classic_seconds, swept_seconds

Run = tuple[Workload, int | None]  # the depth, or None for classic


def _seconds(machine: Machine, run: Run) -> float:
    work, depth = run
    return classic_seconds(machine, work) if depth is None else swept_seconds(machine, work, depth)


def _heat(counts: list[int], cut: list[bool]) -> Workload:
    return Workload(counts, [1] * len(counts), cut)


def _settings(run: Run, cells: list[int], steps: int) -> dict[str, Any]:
    schedule = {"decomposition": "classic"} if run[1] is None else {"depth": run[1], "tile": "off"}
    dt = 0.1 / max(cells) ** 2
    problem = {
        "cells": cells,
        "bc": "periodic",
        "initial": "noise(1)",
        "dt": dt,
        "t_end": steps * dt,
    }
    return {"equation": "Heat", "scheme": "ftcs", **problem, **schedule}


def _measure(run: Run, tcp: bool) -> float:
    steps = 512 * (80 if (run[1] or 1) > 8 or not tcp else 16)
    given = _settings(run, [2 * run[0].counts[0]], steps)
    (samples,) = interleaved([Side("", "ours.timed", {**given, "per": steps}, 2, tcp=tcp)], 5)
    return float(median(sample["value"] for sample in samples))


def _fit(runs: list[Run], seconds: Any, tcp: bool) -> Machine:
    """Sweeps send too little to show the bandwidth, so it is measured apart. The rest is linear."""
    (samples,) = interleaved([Side("", "limits.message_bytes", {}, 2, tcp=tcp)], 5)
    wire = Machine(0, 1 / median(sample["value"] for sample in samples), 0, 0)
    names = ("latency", "point_seconds", "call_seconds")
    units = [replace(wire, bandwidth=math.inf, **{name: 1}) for name in names]
    matrix = np.array([[_seconds(unit, run) for unit in units] for run in runs]) / seconds[:, None]
    rest = 1 - np.array([_seconds(wire, run) for run in runs]) / seconds
    scale = matrix.max(axis=0)
    return replace(wire, **dict(zip(names, nnls(matrix / scale, rest)[0] / scale, strict=True)))


def fit_and_check(tcp: bool) -> Machine:
    def runs(sizes: list[int], depths: list[int | None]) -> list[Run]:
        return [(_heat([size], [True]), depth) for size, depth in product(sizes, depths)]

    fitted, held_out = runs([600, 8192], [None, 4, 32, 256]), runs([2048], [None, 8, 128])
    machine = _fit(fitted, np.array([_measure(run, tcp) for run in fitted]), tcp)
    misses = [f"{_seconds(machine, run) / _measure(run, tcp) - 1:+.0%}" for run in held_out]
    print(
        f"{'TCP' if tcp else 'shared memory'}: latency {machine.latency * 1e6:.2f} µs, bandwidth "
        f"{machine.bandwidth / 1e9:.2f} GB/s, {machine.point_seconds * 1e9:.2f} ns a point, "
        f"{machine.call_seconds * 1e9:.0f} ns a call; off by {', '.join(misses)} on runs not fitted"
    )
    return machine


def predict(machine: Machine, dimension: int, points: int) -> None:
    print(f"\nPrediction for {dimension}-D heat, {points} points on each axis, in µs a step")
    for ranks in (100, 1024, 10_000):
        side = round(points / ranks ** (1 / dimension))
        work = _heat([side] * dimension, [True] * dimension)
        depth = best_depth(machine, work, min(512, side // 2 - 1))
        classic, swept = (1e6 * _seconds(machine, (work, each)) for each in (None, depth))
        print(f"  {ranks:>6} ranks: classic {classic:.1f}, swept {swept:.1f} at depth {depth}")


def check_many_ranks(ranks: int, cells: list[int], depth: int, steps: int = 64) -> bool:
    """Oversubscribed, so the times mean nothing; the results, messages and memory still do."""

    def sample(count: int) -> dict[str, Any]:
        given = _settings((_heat(cells, []), depth), cells, steps)
        with running(Side("", "ours.with_memory", given, count)) as take:
            return take()

    alone, found = sample(1), sample(ranks)
    summary, layout = found["summary"], found["summary"]["layout"]
    work = _heat([n // parts for n, parts in zip(cells, layout, strict=True)], [True] * len(cells))
    messages = steps // depth * (1 if len(cells) == 1 else 8)
    volume = 8 * work.halo_points(depth + (len(cells) == 1)) * (steps // depth)
    memory = 8 * work.buffers * (math.prod(work.counts) + work.halo_points(depth))
    memory += 8 * sum(work.counts)  # the result's coordinates
    same = found["answer"] == alone["answer"]
    print(
        f"{ranks} ranks, {'x'.join(map(str, cells))}: {'the same' if same else 'OTHER'} bits; for "
        f"each rank {summary['messages']} messages (model {messages}), {summary['message_bytes']} "
        f"bytes (model {volume:.0f}), {found['value'] / 1e6:.0f} MB (model {memory / 1e6:.0f})"
    )
    return bool(same and (summary["messages"], summary["message_bytes"]) == (messages, volume))


if __name__ == "__main__":
    fit_and_check(tcp=False)
    network = fit_and_check(tcp=True)
    predict(network, 1, 10**7)
    predict(network, 2, 8192)
    print()
    grids = ([2**26], [8192, 8192])
    agreed = [check_many_ranks(ranks, cells, 16) for ranks, cells in product((8, 16), grids)]
    raise SystemExit(not all(agreed))
