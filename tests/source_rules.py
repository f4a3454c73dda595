"""Finding import circles, and uses of another module's underscore names, in a package's source."""

import ast
from graphlib import CycleError, TopologicalSorter

NAMED_TUPLE = {"_asdict", "_fields", "_make", "_replace"}  # public, despite their spelling
_COPY = "copy.copy(self)"


def modules_in(package):
    """Each module's dotted name, and its tree."""
    found = {}
    for path in sorted(package.glob("**/*.py")):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        found[name.removesuffix(".__init__")] = ast.parse(path.read_text())
    return found


def imported_names(tree):
    """Wherever the import stands: within functions and under TYPE_CHECKING too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{ast.unparse(node)} is relative"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _imported_modules(modules, module):
    names = imported_names(modules[module])
    found = {name if name in modules else name.rpartition(".")[0] for name in names}
    return (found & modules.keys()) - {module}


def import_circle(modules):
    """The modules of one circle, or none."""
    graph = {module: _imported_modules(modules, module) for module in modules}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return sorted(set(error.args[1]))
    return []


def _is_private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_"


def _is_self(node):
    return isinstance(node, ast.Name) and node.id in ("self", "cls")


def _members(statements):
    """The names that the body of a class declares."""
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = (each for target in targets for each in ast.walk(target))
            yield from (each.id for each in names if isinstance(each, ast.Name))


def _attributes(cls):
    stored = (n for n in ast.walk(cls) if isinstance(n, ast.Attribute) and _is_self(n.value))
    return {*_members(cls.body), *(n.attr for n in stored if isinstance(n.ctx, ast.Store))}


def _classes(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]


def _inherited(modules, module, cls):
    """Each attribute of the class's bases, with the module that declares it."""
    for base in (ast.unparse(each).partition("[")[0].split(".")[-1] for each in cls.bases):
        homes = [n.rpartition(".")[0] for n in imported_names(modules[module]) if n.endswith(base)]
        for home in (each for each in (module, *homes) if each in modules):
            for parent in (c for c in _classes(modules[home]) if c.name == base and c is not cls):
                yield from ((name, home) for name in _attributes(parent))
                yield from _inherited(modules, home, parent)


def _used_names(tree):
    """Attributes, keywords, and what getattr and its kin ask for; and whether it is of `self`."""
    assignments = (node for node in ast.walk(tree) if isinstance(node, ast.Assign))
    copies = {ast.unparse(a.targets[0]) for a in assignments if ast.unparse(a.value) == _COPY}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            yield node.attr, _is_self(node.value) or ast.unparse(node.value) in copies
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg, False
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            asked = (each for each in node.args[1:2] if isinstance(each, ast.Constant))
            yield from ((str(each.value), _is_self(node.args[0])) for each in asked)


def foreign_underscores(modules):
    """Each MODULE: NAME that is imported, read, passed or overridden, and is another module's.

    Types are not followed. So an attribute of anything but `self` counts as foreign unless a class
    of this module declares it, and none of a module that it imports.
    """
    declared = {m: set().union(*map(_attributes, _classes(tree))) for m, tree in modules.items()}
    found = set()
    for module, tree in modules.items():
        others = set().union(*(declared[each] for each in _imported_modules(modules, module)))
        names = [part for name in imported_names(tree) for part in name.split(".")]
        for name, of_self in _used_names(tree):
            if name not in declared[module] | NAMED_TUPLE or (name in others and not of_self):
                names.append(name)
        for cls in _classes(tree):
            foreign = {name for name, home in _inherited(modules, module, cls) if home != module}
            names += _attributes(cls) & foreign
        found |= {f"{module}: {name}" for name in names if _is_private(name)}
    return sorted(found)
