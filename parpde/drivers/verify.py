"""`parpde verify [EQUATION | CASE.toml]`."""

import math
from collections.abc import Sequence
from pathlib import Path

from parpde.drivers.case_file import read_case_file
from parpde.drivers.flags import Parser
from parpde.equations import CLASS_NAMES
from parpde.errors import ParpdeError
from parpde.io.folder import fresh_folder
from parpde.parallel.agreement import on_root
from parpde.parallel.mpi import mpi
from parpde.settings import values

Curves = dict[str, list[tuple[str, Sequence[float], Sequence[float], int, bool]]]


def _say(line: str = "") -> None:
    if mpi().COMM_WORLD.rank == 0:
        print(line, flush=True)


def _verify_orders(equations: Sequence[str], curves: Curves) -> list[bool]:
    from parpde.verification.refinement import run_study
    from parpde.verification.studies import STUDIES

    _say(
        f"{'equation':<12}{'scheme':<16}{'study':<14}{'error':>10}{'observed':>10}{'expected':>10}"
    )
    passes = []
    for study in (each for each in STUDIES if each.equation in equations):
        line = f"{study.equation:<12}{study.scheme or '':<16}{study.label:<14}"
        try:
            outcome = run_study(study)
        except ParpdeError as error:
            _say(f"{line}MISS: {error}")
            passes.append(False)
            continue
        numbers = f"{outcome.errors[-1]:>10.2e}{outcome.observed:>10.2f}{study.order:>10}"
        _say(f"{line}{numbers}  {'ok' if outcome.passed else 'MISS'}")
        passes.append(outcome.passed)
        label = f"{study.scheme or ''} {study.label}".strip()
        curve = (label, outcome.sizes, outcome.errors, study.order, study.in_time)
        curves.setdefault(study.equation, []).append(curve)
    return passes


def _verify_limits(equations: Sequence[str]) -> list[bool]:
    from parpde.verification.stability import TRIALS, find_threshold

    trials, passes = [trial for trial in TRIALS if trial.equation in equations], []
    if trials:
        _say(f"\n{'equation':<12}{'scheme':<16}{'longest stable dt':<24}  measured    theory")
    for trial in trials:
        found = find_threshold(trial)
        numbers = f"{found.measured:>10.3e} {trial.theory:.3e}  {'ok' if found.passed else 'MISS'}"
        _say(f"{trial.equation:<12}{trial.scheme:<16}{trial.formula:<24}{numbers}")
        passes.append(found.passed)
    return passes


def _verify_case(path: Path, curves: Curves) -> bool:
    from parpde.verification.own_case import assess

    found = assess(*read_case_file(path))
    how = "against the exact solution" if found.against_exact else "by Richardson's method"
    _say(f"{'cells':<18}mean error in {found.field}, {how}")
    for level, (cells, error) in enumerate(zip(found.cells, found.errors, strict=True)):
        _say(f"{'x'.join(map(str, cells)):<18}{error:.3e}{'  (your grid)' * (level == found.own)}")
    if math.isfinite(found.observed) and not found.at_round_off:
        _say(f"observed order {found.observed:.2f}, expected order {found.expected}")
    error = found.errors[found.own]
    if found.warnings:
        _say(f"MISS: these errors are unsure, as the run warns that {found.warnings[0]}.")
    elif found.at_round_off:
        _say("Your grid gives this solution to round-off.")
    elif not found.converges:
        _say("MISS: the solution does not converge, so this error is unsure. Refine the grid.")
    else:
        finer = 10 ** (1 / min(found.observed, found.expected))
        _say(
            f"Your grid's error is about {error:.2g}, or {error / (found.size or 1):.2g} of the "
            f"largest value. A tenth of that takes {finer:.1f} times the cells on each axis."
        )
        if found.observed < found.expected - 0.3:
            _say("The order is low: the solution has jumps or corners, or is not yet resolved.")
    sizes = [1 / cells[0] for cells in found.cells]
    curves[path.stem] = [(found.field, sizes, found.errors, found.expected, False)]
    return found.passed


def _draw(curves: Curves) -> Path:
    from parpde.verification.figures import Curve, draw

    folder = fresh_folder("verify")
    for name, group in curves.items():
        draw(folder / f"{name}.png", name, [Curve(*curve) for curve in group])
    return folder


def main(words: Sequence[str]) -> int:
    parser = Parser("parpde verify", "Check orders of convergence and stability limits.")
    parser.add_argument(
        "subject", metavar="EQUATION|CASE.toml", nargs="?", help="default: every equation"
    )
    parser.add_argument("--plot", action="store_true", help="draw log-log figures under runs/")
    options = parser.read(words)
    subject = options.subject
    curves: Curves = {}
    if (
        subject
        and subject.lower() not in CLASS_NAMES
        and (Path(subject).suffix or Path(subject).exists())
    ):
        passed = _verify_case(Path(subject), curves)
    else:
        equations = [values.one_of(CLASS_NAMES)(subject)] if subject else list(CLASS_NAMES)
        passes = _verify_orders(equations, curves) + _verify_limits(equations)
        _say(f"\n{sum(passes)} of {len(passes)} checks hold")
        passed = all(passes)
    if options.plot:
        _say(f"figures in {on_root(mpi().COMM_WORLD, lambda: _draw(curves))}")
    return 0 if passed else 1
