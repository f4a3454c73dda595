import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ENVIRONMENT, PYTHON, ROOT, assert_same_run, run, run_parpde, snapshots, wait_for

SCRIPTS = ROOT / "jobscripts"


def submit(script, *words, options=(), **variables):
    line = ["sbatch", "--parsable", *options, SCRIPTS / script, *words]
    return run(line, **{"PARPDE_PYTHON": PYTHON} | variables).stdout.strip()


def final_state(job):
    wait_for(lambda: job not in run(["squeue", "--noheader", "--format", "%i"]).stdout.split(), 400)
    return run(["scontrol", "show", "job", job]).stdout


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
    state = final_state(job)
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


# At the job's first start the tasks stop at once, and task 1 then lingers until it is killed.
LATE_TASK = f"""#!/bin/bash
[[ -n $SLURM_STEP_ID && -z $SLURM_RESTART_COUNT ]] || exec {PYTHON} "$@"
{PYTHON} "$@" --max-wall 0.01
[[ $SLURM_PROCID == 0 ]] || sleep 20
exit 75
"""


@pytest.mark.slurm
@pytest.mark.timeout(600)
@pytest.mark.parametrize("overwrite", ["flag", "case file"])
def test_the_chain_outlives_a_late_task_and_overwrite(overwrite):
    Path("python").write_text(LATE_TASK)
    Path("python").chmod(0o755)
    words = ["ks", "--overwrite"]
    if overwrite == "flag":
        run_parpde("heat", "--output", "run")
    else:
        Path("case.toml").write_text('equation = "ks"\noverwrite = true\n')
        words = ["run", "case.toml"]
    job = submit("requeue.sbatch", "run", *words, PARPDE_PYTHON=str(Path("python").absolute()))
    state = final_state(job)
    assert "Restarts=1" in state
    assert "JobState=COMPLETED" in state
    assert re.search("task 1: (Killed|Terminated)", Path(f"slurm-{job}.out").read_text())
    run_parpde("ks", "--output", "whole")
    assert_same_run("run", "whole")


@pytest.mark.slurm
def test_an_old_checkpoint_does_not_requeue_a_refused_job():
    run_parpde("ks", "--output", "run", "--max-wall", 0.01, status=75)
    state = final_state(submit("requeue.sbatch", "run", "ks", "--cells", "77"))
    assert "Restarts=0" in state
    assert "JobState=FAILED" in state


@pytest.mark.slurm
def test_the_scripts_with_mpich(mpich):
    variables = {"options": ["--wait"], **mpich[1]}
    submit("run.sbatch", "heat", "--output", "one", **variables)
    submit("requeue.sbatch", "two", "heat", **variables)
    submit("scaling.sbatch", "three", "64", "heat", **variables)
    for summary in ("one/summary.json", "two/summary.json", "three/weak-2.json"):
        assert json.loads(Path(summary).read_text())["ranks"] == 2


@pytest.mark.slurm
@pytest.mark.parametrize("plugin", ["none", "pmix", "pmi2"])
def test_at_the_prompt_of_an_interactive_job(plugin, mpich):
    launcher, variables = mpich if plugin == "pmi2" else ("mpiexec", {})
    # MPICH's launcher would ask srun for the CPUs that the shell already holds.
    variables = variables | {"HYDRA_LAUNCHER": "fork"}
    heat = f"{PYTHON} -m parpde heat --output"
    typed = f"{heat} alone\n{launcher} -n 2 {heat} both </dev/null\nexit\n"
    ours, theirs = os.openpty()
    os.write(ours, typed.encode())
    shell = ["srun", "-n", "2", f"--mpi={plugin}", "--pty", "bash", "--norc"]
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    subprocess.run(shell, env=ENVIRONMENT | variables, timeout=60, check=False, **streams)
    os.close(theirs)
    screen = os.read(ours, 1 << 16).decode()
    os.close(ours)
    summaries = Path().glob("*/summary.json")
    ranks = {path.parent.name: json.loads(path.read_text())["ranks"] for path in summaries}
    assert ranks == {"alone": 1, "both": 2}, screen


@pytest.mark.job
def test_srun_is_told_how_to_start_each_mpi(mpich):
    assert run_parpde("info", "--srun-mpi", **mpich[1]).stdout == "pmi2\n"
    if "Open MPI" in run_parpde("info").stdout:
        assert run_parpde("info", "--srun-mpi").stdout == "pmix\n"


@pytest.mark.job
def test_a_steps_variables_mean_a_job_only_away_from_its_prompt():
    step = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    heat = ["heat", "--no-output", "--json"]
    assert "another MPI" in run_parpde(*heat, status=2, **step).stderr
    with subprocess.Popen(["bash"], stdin=subprocess.PIPE) as shell:
        prompt = {"SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(shell.pid)}
        assert json.loads(run_parpde(*heat, **step, **prompt).stdout)["ranks"] == 1
