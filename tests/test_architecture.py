import ast
import re

import pytest
from source_rules import foreign_underscores, import_circle, imported_names, modules_in
from support import ROOT

LAYERS = [
    "drivers",
    "verification",
    "equations",
    "run",
    "explicit",
    "implicit",
    "stepping",
    "inspection",
    "forcing",
    "linear",
    "kernels",
    "discretisation",
    "problem",
    "settings",
    "io",
    "grid",
    "parallel",
    "expressions",
]
FOUNDATION = {"arrays", "errors"}
# What libraries offer under no other name.
OF_LIBRARIES = {
    "parpde.drivers.flags: _actions",  # argparse
    "parpde.explicit.plan: _addressof",  # mpi4py
    "parpde.kernels.compiled: _cache",  # numba, as are the next two
    "parpde.kernels.compiled: _rebuild",
    "parpde.kernels.compiled: _reduce",
}


@pytest.fixture(scope="module")
def modules():
    return modules_in(ROOT / "parpde")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer, modules):
    allowed = {*LAYERS[LAYERS.index(layer) :], *FOUNDATION, "__version__"}
    for module in (each for each in modules if f"{each}.".startswith(f"parpde.{layer}.")):
        names = [name for name in imported_names(modules[module]) if name.startswith("parpde.")]
        assert {name.split(".")[1] for name in names} <= allowed, module


def test_the_manual_lists_the_layers_in_order():
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE) == LAYERS


def test_no_files_import_each_other_in_a_circle(modules):
    assert import_circle(modules) == []


def test_no_module_uses_the_underscore_names_of_another(modules):
    assert set(foreign_underscores(modules)) <= OF_LIBRARIES


def planted(folder, **sources):
    (folder / "toy").mkdir()
    for name, source in sources.items():
        (folder / "toy" / f"{name}.py").write_text(source)
    return modules_in(folder / "toy")


@pytest.mark.parametrize(
    ("back", "circle"),
    [
        ("import math", []),
        ("import toy.a", ["toy.a", "toy.b", "toy.c"]),
        ("from toy import b", ["toy.b", "toy.c"]),
        ("def late():\n    from toy.a import A", ["toy.a", "toy.b", "toy.c"]),
        ("if TYPE_CHECKING:\n    from toy.b import B", ["toy.b", "toy.c"]),
    ],
)
def test_a_planted_circle_is_found(back, circle, tmp_path):
    toy = planted(tmp_path, a="from toy.b import B", b="from toy.c import C", c=back)
    assert import_circle(toy) == circle


@pytest.mark.parametrize(
    ("use", "is_foreign"),
    [
        ("from toy.a import _x", True),
        ("from toy import a\na._x", True),
        ("def f(thing):\n    return thing._x", True),
        ("A(_x=1)", True),
        ("getattr(A(), '_x')", True),
        ("class B(A):\n    def f(self):\n        return self._x", True),
        ("class B(A):\n    def _x(self): ...", True),
        ("class B:\n    _x = 1\nA()._x", True),
        ("class B:\n    _x = 1\n    def f(self):\n        return self._x", False),
        ("class B:\n    _y = 1\nB()._y, A().__class__", False),
    ],
)
def test_a_planted_underscore_name_is_found(use, is_foreign, tmp_path):
    toy = planted(tmp_path, a="class A:\n    _x = 0", b=f"from toy.a import A\n{use}")
    assert foreign_underscores(toy) == ["toy.b: _x"] * is_foreign


def test_every_package_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("parpde/*/__init__.py")} == set(LAYERS)


def test_nothing_is_evaluated():
    for path in ROOT.glob("parpde/**/*.py"):
        names = {
            node.id for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Name)
        }
        assert not names & {"eval", "exec", "compile"}, path
