import json
import os
import pty
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from support import ENVIRONMENT, ROOT, command, read, run, run_parpde, snapshots

from parpde.equations import CLASS_NAMES
from parpde.run import console

pytestmark = pytest.mark.job


@pytest.mark.parametrize("name", CLASS_NAMES)
def test_each_driver_runs_its_default_case(name):
    summary = json.loads(run(command("-m", f"parpde.drivers.{name}", "--json", ranks=2)).stdout)
    assert (summary["status"], summary["equation"], summary["ranks"]) == ("finished", name, 2)
    assert read(snapshots(summary["output"])[-1])["time"] == summary["time"]


@pytest.mark.parametrize("path", sorted((ROOT / "drivers").glob("*.*")), ids=lambda path: path.name)
def test_each_example_runs(path):
    run(command(*(["-m", "parpde", "run"] if path.suffix == ".toml" else []), path, ranks=2))
    (folder,) = Path("runs").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["warnings"]) == ("finished", [])
    assert summary.get("error", {"linf": 0})["linf"] < 5e-3


def test_verify_works_in_parallel():
    assert run_parpde("verify", "wave", ranks=3).stdout.count("4 of 4 checks hold") == 1
    Path("case.toml").write_text('equation = "laplace"\ncells = [20, 18]\nsource = "sin(pi*x)"')
    assert run_parpde("verify", "case.toml", ranks=3).stdout.count("Richardson") == 1


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_terminal_gets_a_progress_bar(ranks):
    ours, theirs = pty.openpty()
    words = command("-m", "parpde", "ks", "--t-end", 1e9, "--max-wall", 6, ranks=ranks)
    with subprocess.Popen(
        words, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert b"\r[" in shown
    assert b" left" in shown


def test_a_log_gets_few_plain_lines(monkeypatch, capfd):
    for rank_speaks in (True, False):
        log = console.Console(rank_speaks, quiet=False)
        for second in range(3600):
            monkeypatch.setattr(console.time, "monotonic", lambda now=second: now)
            log.progress(second, 3600, second)
    monkeypatch.undo()
    lines = capfd.readouterr().err.split("\n")[:-1]
    assert 5 < len(lines) < 15
    assert lines[0] == "parpde: 0%  t = 10  step 10  0:59:50 left"
