"""The kernel cache, shared and mistreated as on a cluster."""

import errno
import json
import os
import platform
import shutil
import stat
from pathlib import Path

import pytest
from support import command, run, started

pytestmark = pytest.mark.job
HEAT = ["-m", "parpde", "heat", "--scheme", "ftcs", "--no-output", "--json"]


def heat(folder, ranks=0, **variables):
    done = run(command(*HEAT, ranks=ranks), PARPDE_CACHE=str(folder), **variables)
    assert json.loads(done.stdout)["error"]["linf"] < 1e-3
    return done.stderr


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """Filled under a strict umask, in a folder that a group may use."""
    folder = tmp_path_factory.mktemp("kernels")
    folder.chmod(0o2770)
    previous = os.umask(0o077)
    try:
        heat(folder)
    finally:
        os.umask(previous)
    return folder


def test_a_group_can_read_what_one_member_compiled(filled):
    assert {stat.S_IMODE(path.stat().st_mode) for path in filled.iterdir()} == {0o640}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
def test_two_kinds_of_cpu_write_at_once_and_each_gets_its_own_code(filled):
    older = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": ""}
    with started(command(*HEAT), PARPDE_CACHE="shared", **older) as other:
        heat("shared")
        assert other.wait(120) == 0
    both = contents("shared")
    ours = contents(filled).keys()
    assert ours < both.keys() and len(both) == 2 * len(ours)
    # Even an entry that lands under the wrong name is not run.
    (mine,) = (name for name in ours if ".execute." in name)
    (theirs,) = (name for name in both.keys() - ours if ".execute." in name)
    Path("shared", mine).write_bytes(both[theirs])
    heat("shared")
    assert Path("shared", mine).read_bytes() != both[theirs]


def test_zeroed_bytes_are_compiled_again(filled):
    shutil.copytree(filled, "cache")
    hole = bytes(700)
    for path in Path("cache").iterdir():
        content = path.read_bytes()
        # Within the machine code, so that the file still unpickles.
        at = content.find(b"\x7fELF") + 100
        path.write_bytes(content[:at] + hole + content[at + len(hole) :])
    damaged = contents("cache")
    heat("cache")
    healed = {name for name, now in contents("cache").items() if now != damaged[name]}
    assert healed == {name for name in damaged if name.endswith((".nbc", ".o"))} != set()


def test_a_full_quota_only_costs_time(fault):
    err = heat("cache", ranks=2, **fault("write", errno.EDQUOT, path=f"{Path.cwd()}/cache/"))
    assert err.count("cannot keep kernels in") == 1
    assert os.listdir("cache") == []


def test_threads_that_compile_at_once():
    script = """
from concurrent.futures import ThreadPoolExecutor
import parpde

Heat = parpde.Heat

def solve(cells):
    return Heat(scheme="ftcs", cells=cells).solve(no_output=True, quiet=True).fields["u"].tolist()

sizes = [30, 31, 32, 33, 34, 35]
with ThreadPoolExecutor(len(sizes)) as pool:
    assert list(pool.map(solve, sizes)) == list(map(solve, sizes))
"""
    run(command("-c", script), PARPDE_CACHE="cache")
