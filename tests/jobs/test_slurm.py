import json
import shutil
from pathlib import Path

import pytest
from support import ENVIRONMENT, PYTHON, ROOT, assert_same_run, run, run_parpde, snapshots, wait_for

SCRIPTS = ROOT / "jobscripts"


def submit(script, *words, options=()):
    line = ["sbatch", "--parsable", *options, SCRIPTS / script, *words]
    return run(line, PARPDE_PYTHON=PYTHON).stdout.strip()


def test_shell_scripts_pass_shellcheck():
    scripts = [*SCRIPTS.glob("*.sbatch"), *ROOT.glob("scripts/*.sh"), ROOT / ".ci" / "run"]
    assert run([shutil.which("shellcheck", path=ENVIRONMENT["PATH"]), *scripts]).stdout == ""


@pytest.mark.slurm
def test_a_plain_run():
    submit(
        "run.sbatch", "heat", "--initial", "sin(pi * x)", "--output", "my run", options=["--wait"]
    )
    summary = json.loads(Path("my run/summary.json").read_text())
    assert (summary["status"], summary["ranks"]) == ("finished", 2)


@pytest.mark.slurm
@pytest.mark.timeout(600)
def test_a_signalled_job_requeues_itself_and_finishes():
    words = ["ks", "--cells", "4096", "--domain", "0:2048", "--t-end", "2e4", "--snapshots", "4"]
    run_parpde(*words, "--output", "whole")
    job = submit("requeue.sbatch", "run", *words)
    wait_for(lambda: snapshots("run"))
    run(["scancel", "--signal", "USR1", job])  # what Slurm sends before the time limit
    wait_for(lambda: job not in run(["squeue", "--noheader", "--format", "%i"]).stdout.split(), 400)
    state = run(["scontrol", "show", "job", job]).stdout
    assert "Restarts=1" in state
    assert "JobState=COMPLETED" in state
    assert "stopped by SIGUSR1" in Path(f"slurm-{job}.out").read_text()
    assert_same_run("run", "whole")


@pytest.mark.slurm
def test_the_scaling_study():
    submit("scaling.sbatch", "study", "64,64", "wave", options=["--wait"])
    table = run([PYTHON, SCRIPTS / "tabulate_scaling.py", "study"]).stdout
    assert [line.split()[:3] for line in table.splitlines()[1:]] == [
        ["strong", "1", "64x64"],
        ["strong", "2", "64x64"],
        ["weak", "1", "64x64"],
        ["weak", "2", "64x128"],
    ]
