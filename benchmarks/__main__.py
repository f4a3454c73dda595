import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks import report
from benchmarks.rows import ROWS, Row
from benchmarks.sides import RESULTS, Side, interleaved


def measure(name: str, row: Row, repeats: int) -> bool:
    """Store the row's result. Returns whether both sides got the same answer."""
    path = RESULTS / f"{name}.json"
    path.unlink(missing_ok=True)
    first = row.ours if isinstance(row.ours, Side) else row.ours()
    ours, *rivals = interleaved([first, *row.theirs], repeats)
    for side, samples in zip(row.theirs, rivals, strict=True):
        pairs = zip(ours, samples, strict=True)
        if row.check and not all(row.check(a["answer"], b["answer"]) for a, b in pairs):
            shown = [each[-1]["answer"][:3] for each in (ours, samples)]
            print(f"{name}: parpde and {side.label} disagree: {shown}", file=sys.stderr)
            return False
    mine, *others = ([sample["value"] for sample in samples] for samples in (ours, *rivals))
    best, side = min(zip(others, row.theirs, strict=True), key=lambda pair: median(pair[0]))
    above, below = (mine, best) if row.at_most else (best, mine)
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    result = {
        **{key: getattr(row, key) for key in ("title", "target", "unit", "at_most")},
        "against": side.label,
        "ours": median(mine),
        "theirs": median(best),
        "ratio": median(above) / median(below),
        "spread": [min(ratios), max(ratios)],
        "summary": ours[-1].get("summary"),
    }
    path.write_text(json.dumps(result))
    print(report.table_line(result), file=sys.stderr, flush=True)
    return True


def compare(name: str, row: Row, checkout: Path, repeats: int) -> None:
    """Print parpde's side of a row beside the same in another checkout."""
    side = row.ours if isinstance(row.ours, Side) else row.ours()
    samples = interleaved([side, replace(side, root=checkout.absolute())], repeats)
    here, there = (median(sample["value"] for sample in each) for each in samples)
    print(
        f"{name:20}{here:11.3g} against{there:11.3g} {row.unit:10}{here / there:6.2f}", flush=True
    )


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", epilog=f"rows: {' '.join(ROWS)}")
    parser.add_argument("rows", nargs="*", help="default: all")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--report", action="store_true", help="only show the stored results")
    parser.add_argument("--plot", type=Path, default=RESULTS / "performance.png")
    parser.add_argument(
        "--against", type=Path, metavar="CHECKOUT", help="in the place of the peers"
    )
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    chosen = [] if options.report else options.rows or list(ROWS)
    if options.against:
        for name in chosen:
            compare(name, ROWS[name], options.against, options.repeats)
        return 0
    agreed = [measure(name, ROWS[name], options.repeats) for name in chosen]
    if results := report.load(options.rows or list(ROWS)):
        print(report.table(results), report.machine(), sep="\n\n")
        report.draw(report.load(list(ROWS)), options.plot)
    return 0 if all(agreed) else 1


sys.exit(main())
