"""An equation in a normal form, which is the same however it was spelt."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass

from parpde.errors import InputError
from parpde.expressions.derivative import derivative
from parpde.expressions.tree import (
    Expr,
    apply,
    constant,
    lift,
    name,
    node,
    rebuild,
    replace,
    rewrite,
    total,
    walk,
)
from parpde.grid.sources import is_static

DERIVATIVES = ("dx", "dy", "dz")
MAX_ORDER = 6
_ZERO, _ONE = lift(0), lift(1)


def axis_of(part: Expr) -> int | None:
    """The axis along which this node differentiates, if it does."""
    return DERIVATIVES.index(part.op) if part.op in DERIVATIVES else None


def words_in(tree: Expr) -> set[str]:
    """The names that a tree depends on, those within its `data` leaves included."""
    leaves = [part for part in walk(tree) if part.op in ("name", "data")]
    return {
        w for leaf in leaves for w in (leaf.value.variables if leaf.op == "data" else [leaf.value])
    }


def has_derivative(tree: Expr) -> bool:
    return any(part.op in DERIVATIVES for part in walk(tree))


def is_fixed(tree: Expr) -> bool:
    """Whether it is a plain function of position."""
    return all(part.op not in DERIVATIVES and (part.args or is_static(part)) for part in walk(tree))


def is_uniform(tree: Expr) -> bool:
    return words_in(tree) <= {"t"}


@dataclass(frozen=True)
class Product:
    """A tree as factors above and below the line, and a number."""

    number: float
    above: tuple[Expr, ...] = ()
    below: tuple[Expr, ...] = ()

    @staticmethod
    def of(tree: Expr) -> "Product":
        if constant(tree) is not None:
            return Product(tree.value)
        if tree.op == "negative":
            inner = Product.of(tree.args[0])
            return Product(-inner.number, inner.above, inner.below)
        # A square stays whole, as it shares its work.
        if tree.op not in ("multiply", "divide") or tree.args[0] is tree.args[1]:
            return Product(1.0, (tree,))
        a, b = map(Product.of, tree.args)
        if tree.op == "multiply":
            return Product(a.number * b.number, a.above + b.above, a.below + b.below)
        if not b.number:
            return Product(1.0, (tree,))
        return Product(a.number / b.number, a.above + b.below, a.below + b.above)

    def only(self, test: Callable[[Expr], bool]) -> Expr:
        """The product of the factors that pass, without the number."""
        result = _ONE
        for factor in filter(test, self.above):
            result = result * factor
        for factor in filter(test, self.below):
            result = result / factor
        return result


def _summands(tree: Expr, scale: float = 1.0) -> Iterable[tuple[float, Expr]]:
    pending = [(scale, tree)]
    while pending:
        scale, tree = pending.pop()
        product = Product.of(tree)
        scale, core = scale * product.number, product.only(lambda factor: True)
        if core.op in ("add", "subtract"):
            pending += [
                (scale if core.op == "add" else -scale, core.args[1]),
                (scale, core.args[0]),
            ]
        else:
            yield scale, core


def differentiate(axis: int, tree: Expr) -> Expr:
    """The derivative of each summand, with its constant in front.

    That of a constant stays, as a flux wall counts it, until it is differentiated again.
    """
    level = [part for part in walk(tree) if part.op in DERIVATIVES and is_uniform(part)]
    parts = _summands(replace(tree, dict.fromkeys(level, _ZERO)))
    return total(scale * node(DERIVATIVES[axis], (core,)) for scale, core in parts)


def normalised(label: str, tree: Expr, dimension: int) -> Expr:
    """The same with no other operators than dx, dy and dz, and no sum directly under these."""

    def lower(part: Expr) -> Expr:
        if part.op in ("laplace", "div_grad"):
            weight, inner = (_ONE, *part.args)[-2:]
            return total(
                differentiate(a, weight * differentiate(a, inner)) for a in range(dimension)
            )
        if (axis := axis_of(part)) is None:
            return part
        if axis >= dimension:
            raise InputError(
                f"{label} uses {part.op}() on a {dimension}-D grid. "
                "Give --cells a count for each axis."
            )
        return differentiate(axis, part.args[0])

    if (found := _stated_order(tree)) > MAX_ORDER:
        raise InputError(
            f"{label} has a derivative of order {found}, and the limit is {MAX_ORDER}. "
            "Split it into several fields."
        )
    return rewrite(tree, lower)


def _stated_order(tree: Expr) -> int:
    orders: dict[Expr, int] = {}
    for part in walk(tree):
        inner = [orders[arg] for arg in part.args]
        if part.op == "div_grad":
            orders[part] = max(inner[0] + 1, inner[1] + 2)
        else:
            own = 2 if part.op == "laplace" else int(part.op in DERIVATIVES)
            orders[part] = max(inner, default=0) + own
    return orders[tree]


def order_in(tree: Expr, fields: Collection[str], axis: int) -> int:
    """The most derivatives along an axis that any of these fields is under; -1 if none is read."""
    orders: dict[Expr, int] = {}
    for part in walk(tree):
        if part.args:
            inner = max(orders[arg] for arg in part.args)
            orders[part] = inner + (inner >= 0 and axis_of(part) == axis)
        else:
            orders[part] = 0 if words_in(part).intersection(fields) else -1
    return orders[tree]


def on_faces(tree: Expr, axis: int) -> bool:
    """Whether an odd derivative in it puts its values between the nodes of an axis."""
    found: dict[Expr, bool] = {}
    for part in walk(tree):
        found[part] = any(found[arg] for arg in part.args) != (axis_of(part) == axis)
    return found[tree]


def outermost_derivatives(tree: Expr) -> list[Expr]:
    found, seen, pending = [], set(), [tree]
    while pending:
        part = pending.pop()
        if part not in seen:
            seen.add(part)
            if part.op in DERIVATIVES:
                found.append(part)
            else:
                pending += reversed(part.args)
    return found


def slope_in(tree: Expr, target: Expr) -> Expr:
    """The derivative in a name or an outermost derivative, with all others held fixed."""
    shields = {part: name(f"held {n}") for n, part in enumerate(outermost_derivatives(tree))}
    slope = derivative(replace(tree, shields), shields.get(target, target))
    return rebuild([slope], parts={shield: part for part, shield in shields.items()})[0]


def split(tree: Expr, fields: Collection[str]) -> tuple[dict[Expr, Expr], Expr]:
    """The coefficient of each derivative of the fields that enters linearly, and the rest."""
    atoms = {part for part in outermost_derivatives(tree) if words_in(part).intersection(fields)}
    return _linear_in(tree, atoms)


def _linear_in(tree: Expr, atoms: set[Expr]) -> tuple[dict[Expr, Expr], Expr]:
    parts: dict[Expr, tuple[dict[Expr, Expr], Expr]] = {}
    touched: set[Expr] = set(atoms)
    for part in walk(tree):
        involved = [arg in touched for arg in part.args]
        parts[part] = ({part: _ONE}, _ZERO) if part in atoms else ({}, part)
        if part in atoms or not any(involved):
            continue
        touched.add(part)
        if part.op in ("add", "subtract", "negative"):
            linear = [True] * len(involved)
        elif (part.op == "multiply" and not all(involved)) or (
            part.op == "divide" and not involved[1]
        ):
            linear = involved
        elif part.op == "where" and not involved[0]:
            linear = [False, True, True]
        else:
            continue
        pieces = {place: parts[arg] for place, arg in enumerate(part.args) if linear[place]}
        coefficients = {
            atom: _with(part, {place: each.get(atom, _ZERO) for place, (each, _) in pieces.items()})
            for present, _ in pieces.values()
            for atom in present
        }
        if coefficients:
            parts[part] = coefficients, _with(part, {place: p[1] for place, p in pieces.items()})
    coefficients, rest = parts[tree]
    return {atom: c for atom, c in coefficients.items() if constant(c) != 0}, rest


def _with(part: Expr, changed: dict[int, Expr]) -> Expr:
    return apply(part.op, *(changed.get(place, arg) for place, arg in enumerate(part.args)))


@dataclass(frozen=True, eq=False)
class Transport:
    """outer * d(flux), along one axis."""

    outer: Expr
    flux: Expr
    is_flux: bool  # whether a `flux:` wall speaks of it; v(x)*u_x beside diffusion is no flux


@dataclass(frozen=True, eq=False)
class Terms:
    transport: tuple[tuple[Transport, ...], ...]  # by axis
    rest: Expr  # sources and reactions, and what is not linear in the derivatives


def _factored(coefficient: Expr) -> tuple[Hashable, Expr, Expr]:
    """What varies in space in a coefficient, as a key and as a tree, and the rest of it."""
    product = Product.of(coefficient)
    signed = [(f, 1) for f in product.above] + [(f, -1) for f in product.below]
    key = frozenset(Counter(each for each in signed if not is_uniform(each[0])).items())
    return key, product.only(lambda f: not is_uniform(f)), product.number * product.only(is_uniform)


def terms_of(rate: Expr, fields: Collection[str], dimension: int) -> Terms:
    coefficients, rest = split(rate, fields)
    transport = []
    for axis in range(dimension):
        groups: dict[Hashable, tuple[Expr, Expr]] = {}
        for atom, coefficient in coefficients.items():
            if axis_of(atom) == axis:
                key, outer, inner = _factored(coefficient)
                outer, flux = groups.get(key, (outer, _ZERO))
                groups[key] = outer, flux + inner * atom.args[0]
        # A part of a flux that reads no field, such as gravity's, belongs to it all the same.
        for atom in outermost_derivatives(rest):
            if axis_of(atom) == axis and words_in(atom).isdisjoint(fields):
                linear, others = _linear_in(rest, {atom})
                key, _, inner = _factored(linear.get(atom, _ZERO))
                if linear and key in groups:
                    groups[key], rest = (
                        (groups[key][0], groups[key][1] + inner * atom.args[0]),
                        others,
                    )
        clear = [o is _ONE or order_in(flux, fields, axis) > 0 for o, flux in groups.values()]
        transport.append(
            tuple(
                Transport(outer, flux, is_flux or not any(clear))
                for (outer, flux), is_flux in zip(groups.values(), clear, strict=True)
            )
        )
    return Terms(tuple(transport), rest)


def diffusivity_and_drift(
    flux: Expr, field: str, fields: Collection[str], axis: int
) -> tuple[Expr, Expr]:
    """A and b, where for small changes of the field the flux goes as A u_x + b u."""
    u, diffusivity = name(field), _ZERO
    for atom in outermost_derivatives(flux):
        if axis_of(atom) == axis and not has_derivative(atom.args[0]):
            diffusivity += slope_in(flux, atom) * derivative(atom.args[0], u)
    coefficients, rest = split(flux, fields)
    carried = total(
        c * atom for atom, c in coefficients.items() if order_in(atom, [field], axis) < 0
    )
    return diffusivity, slope_in(carried + rest, u)
