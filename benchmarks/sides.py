"""Starting the sides of a comparison, and taking their samples in turn."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.problems import Sample, Sampler

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
PEERS_PYTHON = os.environ.get("PARPDE_PEERS_PYTHON", str(ROOT / ".venv-peers" / "bin" / "python"))
_TCP = ["--mca", "pml", "ob1", "--mca", "btl", "tcp,self", "--mca", "btl_tcp_if_include", "lo"]


@dataclass(frozen=True)
class Side:
    label: str
    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    ranks: int = 1
    threads: int = 1
    tcp: bool = False
    root: Path = ROOT  # the checkout that it runs

    def command(self) -> list[str]:
        python = PEERS_PYTHON if self.function.startswith("peers.") else sys.executable
        launcher = ["mpiexec", "-n", str(self.ranks), *_TCP * self.tcp] * (self.ranks > 1)
        return [
            *launcher,
            python,
            "-m",
            "benchmarks.worker",
            self.function,
            json.dumps(self.arguments),
        ]


@contextmanager
def running(side: Side) -> Iterator[Sampler]:
    threads = dict.fromkeys(["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], str(side.threads))
    with (
        tempfile.TemporaryDirectory(dir=RESULTS) as folder,
        subprocess.Popen(
            side.command(),
            cwd=folder,
            env={**os.environ, **threads, "PYTHONPATH": str(side.root)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as worker,
    ):

        def sample() -> Sample:
            assert worker.stdin and worker.stdout
            print(file=worker.stdin, flush=True)
            for line in worker.stdout:
                if line.startswith("SAMPLE "):
                    return dict(json.loads(line.removeprefix("SAMPLE ")))
            raise RuntimeError(f"{side.label} ended without a sample")

        try:
            yield sample
        finally:
            worker.communicate()


def interleaved(sides: Sequence[Side], repeats: int) -> list[list[Sample]]:
    """For each side, its samples after one that warms it up."""
    RESULTS.mkdir(exist_ok=True)
    with ExitStack() as workers:
        samplers = []
        for side in sides:
            samplers.append(workers.enter_context(running(side)))
            samplers[-1]()
        rounds = [[sample() for sample in samplers] for _ in range(repeats)]
    return [list(samples) for samples in zip(*rounds, strict=True)]
