"""One side of a comparison: set up once, warm up, then take a sample for each line of input."""

import importlib
import json
import os
import sys
import time


def _next_request() -> bool:
    if "OMPI_COMM_WORLD_SIZE" not in os.environ and "PMI_SIZE" not in os.environ:
        return bool(sys.stdin.readline())
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    wanted = world.rank == 0 and bool(sys.stdin.readline())
    arrived = world.Ibarrier()
    while not arrived.Test():
        time.sleep(0.01)  # a blocking wait would spin while the other side is being timed
    return bool(world.bcast(wanted))


def main(function: str, arguments: str) -> None:
    module, _, name = function.rpartition(".")
    sample = getattr(importlib.import_module(f"benchmarks.{module}"), name)(**json.loads(arguments))
    while _next_request():
        result = sample()
        if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
            print("SAMPLE", json.dumps(result), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
