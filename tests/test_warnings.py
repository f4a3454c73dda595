import json
from pathlib import Path

from support import solve

UNSTABLE = {"scheme": "ftcs", "cells": 20, "cfl": 1.01, "allow_unstable": True}


def test_a_sound_run_has_none():
    assert solve("heat").warnings == []


def test_what_is_printed_is_in_the_summary(capfd):
    result = solve("heat", output="run", **UNSTABLE)
    printed = [line for line in capfd.readouterr().err.splitlines() if "warning" in line]
    assert printed == [f"parpde: warning: {text}" for text in result.warnings] != []
    assert json.loads(Path("run/summary.json").read_text())["warnings"] == result.warnings


def test_a_restart_keeps_the_earlier_ones():
    first = solve("heat", output="run", **UNSTABLE)
    assert solve("heat", restart="run", t_end=0.02, cfl=0.5).warnings == first.warnings
