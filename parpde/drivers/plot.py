"""`parpde plot RUN`."""

from collections.abc import Sequence
from pathlib import Path

from parpde.drivers.flags import Parser
from parpde.parallel.mpi import launcher_rank


def main(words: Sequence[str]) -> int:
    parser = Parser("parpde plot", "Draw a run's pictures and animations into its folder.")
    parser.add_argument("run", metavar="RUN", type=Path, help="a run's folder, or one snapshot")
    run = parser.read(words).run
    if launcher_rank() == 0:
        from parpde.io.plots import plot_run

        print(*plot_run(run), sep="\n")
    return 0
