"""A user's equation can do what the built-in ones do, and keeps its own names."""

import dataclasses

import numpy as np
import pytest
from support import solve

import parpde
from parpde.equations import CLASS_NAMES, equation_class
from parpde.equations.equation import hooks_of
from parpde.settings.layers import settle
from parpde.settings.settled import Settings


def upwind(step):
    speed = step.problem.settings.own.get("speed", 1.0)
    step.limit(speed / step.h[0])
    return {"u": step["u"] - speed * step.dt / step.h[0] * (step["u"] - step["u"][-1])}


class Drift(parpde.Equation):
    schemes = {"upwind": parpde.Scheme(upwind)}
    conserved = ("u",)
    # At a Courant number of 1 the upwind scheme is exact.
    defaults = {"cells": 20, "cfl": 1, "t_end": 0.5, "bc": "periodic", "initial": "sin(2*pi*x)"}


def test_a_subclass_may_use_the_name_of_any_hook():
    names = [name for name in dir(parpde.Hooks) if not name.startswith("_") and name != "fields"]
    mine = dict.fromkeys([*names, "hooks", "settings", "known", "equation"], "mine")
    result = solve(type("Mine", (Drift,), mine), exact="sin(2*pi*(x - t))")
    assert result.error["linf"] < 1e-13
    assert abs(result.drift["u"]) < 1e-14


def test_hooks_add_a_setting_and_stack_on_those_of_the_bases():
    class WithSpeed(parpde.Hooks):
        own_settings = (parpde.Setting("speed", parpde.Role.PROBLEM, float, "V", "the speed"),)

        def facts(self, stepper):
            return {"speed": stepper.problem.settings.own["speed"]}

    class WithPeak(parpde.Hooks):
        def facts(self, stepper):
            return super().facts(stepper) | {"peak": stepper.grid.max(stepper.fields()["u"].max())}

    class Fast(Drift, hooks=WithSpeed):
        pass

    class Watched(Fast, hooks=WithPeak):
        pass

    result = solve(Watched, speed="0.5", exact="sin(2*pi*(x - t/2))", snapshots=1)
    assert result.error["linf"] < 1e-13
    assert (result.speed, result.peak) == (0.5, 1)
    with pytest.raises(parpde.InputError, match="no setting 'speed'"):
        Drift(speed=2)


def test_a_scheme_keeps_an_earlier_level():
    earlier = "earlier"

    def leapfrog(step):
        return {"u": step[earlier] - 2 * step.dt * step["u"], earlier: step["u"]}

    def rescale(step):
        return {earlier: np.where(step.dt > 0, step["u"] * np.exp(step.dt), step[earlier])}

    class Decay(Drift):
        schemes = {"leapfrog": parpde.Scheme(leapfrog, hidden=(earlier,), rescale=rescale)}

    errors = [solve(Decay, initial=1, exact="exp(-t)", dt=dt).error["linf"] for dt in (0.01, 0.005)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_the_function_of_a_case_may_read_settings_by_key():
    def exact(problem):
        settings = problem.settings
        assert (settings["cells"], settings.get("dt", "none"), "tol" in settings) == (
            [20],
            "none",
            False,
        )
        assert settings["param"]["k"] == settings.param["k"]
        return {"u": f"sin({settings['param']['k']}*pi*(x - t)/{problem.axes[0].length})"}

    class Mine(Drift):
        cases = {"sine": parpde.Case({"param": {"k": 2}, "initial": "sin(k*pi*x)"}, exact)}

    assert solve(Mine, param={"k": 4}).error["linf"] < 1e-13


class Decaying(parpde.ResidualProblem):
    defaults = {"cells": 4, "t_end": 1, "initial": 1}

    def residual(self, U, dU, t, dt):
        return dU / dt + U + dU


def test_none_and_a_declaration_name_the_same_implicit_scheme():
    class Mine(Decaying):
        schemes = {
            "trbdf2": None,
            "stiff": parpde.Implicit("trbdf2", adaptive=True),
            "even": parpde.Implicit("trbdf2"),
        }

    first, second = (solve(Mine, scheme=name, tol=1e-4) for name in ("trbdf2", "stiff"))
    assert np.array_equal(first.fields["u"], second.fields["u"])
    assert first.fields["u"] == pytest.approx(np.exp(-1), rel=2e-3)
    assert first.steps < solve(Mine, scheme="even").steps == 200
    with pytest.raises(parpde.InputError, match="even has no error control"):
        solve(Mine, scheme="even", tol=1e-4)


def test_declarations_that_cannot_work_are_refused():
    with pytest.raises(parpde.InputError, match="Choose from: trbdf2"):
        parpde.Implicit("trbdf")
    with pytest.raises(parpde.InputError, match="cannot be adaptive"):
        parpde.Implicit("crank-nicolson", adaptive=True)
    with pytest.raises(parpde.InputError, match="no subclass of"):
        type("Mine", (Drift,), {}, hooks=dict)

    class Unstated(parpde.Equation):
        schemes = {"trbdf2": None}

    with pytest.raises(parpde.InputError, match="states none"):
        solve(Unstated, cells=4, t_end=1, bc="periodic")


@pytest.mark.parametrize("name", CLASS_NAMES)
def test_every_shared_setting_is_an_attribute(name):
    hooks = hooks_of(equation_class(name)())
    attributes = {each.name for each in dataclasses.fields(Settings)}
    assert hooks.known.keys() - hooks.own_names - {"pde", "rhs"} <= attributes
    with pytest.raises(dataclasses.FrozenInstanceError):
        settle(hooks, [], None).settings.t_end = 1


def test_a_coefficient_is_not_taken_for_a_shared_setting():
    class Mine(Drift):
        coefficients = {"mesh": "", "let": "", "t_start": ""}

    hooks = hooks_of(Mine())
    given = dict.fromkeys(Mine.coefficients, 0.25)
    settings = settle(hooks, [hooks.read(given)], None).settings
    assert (settings.own, settings.mesh, settings.let, settings.t_start) == (given, None, {}, 0)
