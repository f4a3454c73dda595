"""Any expression of the fields and their derivatives, as a stencil on nodes or on faces."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product

from parpde.discretisation.closures import Closure, Closures
from parpde.discretisation.coefficients import NODES, Coefficients, Place, axes_read
from parpde.discretisation.coverage import coverage
from parpde.discretisation.edges import edge_means
from parpde.discretisation.lines import Line, lines_of
from parpde.discretisation.probing import sign_of
from parpde.discretisation.terms import (
    Product,
    axis_of,
    has_derivative,
    is_fixed,
    is_uniform,
    on_faces,
    order_in,
    outermost_derivatives,
    split,
    words_in,
)
from parpde.expressions.derivative import derivative
from parpde.expressions.tree import (
    Expr,
    apply,
    constant,
    lift,
    load,
    name,
    total,
    walk,
    where,
)
from parpde.grid.data import Formula

_ZERO, _ONE = lift(0), lift(1)
Corner = tuple[int, ...]  # the offset of one of the nodes around a face


class Stencils:
    """A derivative is one difference where it naturally lies, and a mean of those elsewhere."""

    def __init__(
        self, label: str, coefficients: Coefficients, fields: Sequence[str], closures: Closures
    ) -> None:
        self.label, self.coefficients, self.fields = label, coefficients, fields
        self.closures, self.lines = closures, lines_of(coefficients)
        self.mirrors_all = False  # take every unknown slope at a wall as 0, to bound eigenvalues
        self._across: int | None = None  # the axis of the wall whose flux is being taken
        self._values: dict[tuple[Expr, Place], Expr] = {}

    def changed(self, closures: Closures | None = None, across: int | None = None) -> "Stencils":
        other = copy.copy(self)
        other.closures, other._across, other._values = (
            {**self.closures, **(closures or {})},
            across,
            {},
        )
        return other

    def value(self, tree: Expr, place: Place = NODES) -> Expr:
        if (tree, place) not in self._values:
            self._values[tree, place] = self._value(tree, place)
        return self._values[tree, place]

    def _value(self, tree: Expr, place: Place) -> Expr:
        if (axis := axis_of(tree)) is not None:
            return self._derivative(self.lines[axis], tree.args[0], place)
        if place and not is_fixed(tree):
            varying = [self._reads_a_node(arg) for arg in tree.args]
            linear = tree.op == "multiply" and not all(varying)
            if linear or tree.op == "negative" or (tree.op == "divide" and not varying[1]):
                return apply(tree.op, *(self.value(arg, place) for arg in tree.args))
        values = list(dict.fromkeys(self.at_corner(tree, place, c) for c in self.corners(place)))
        return total(values) * (1 / len(values))

    def _reads_a_node(self, tree: Expr) -> bool:
        return bool(words_in(tree).intersection(self.fields))

    def corners(self, place: Place) -> list[Corner]:
        return list(product(*((0, 1) if a in place else (0,) for a in range(len(self.lines)))))

    def at_corner(self, tree: Expr, place: Place, corner: Corner, moved: Corner = (0,)) -> Expr:
        """With the fields from one node, and all else from the place itself or from `moved` on."""
        new = {part: self.value(part, place) for part in outermost_derivatives(tree)}
        fixed: set[Expr] = set()

        def discrete(part: Expr) -> Expr:
            return (
                self.coefficients.static(self.label, part, place)[moved]
                if part in fixed
                else new[part]
            )

        for part in walk(tree):
            if axis_of(part) is not None:
                new.setdefault(part, _ZERO)  # it lies within another, which has its value already
            elif all(arg in fixed for arg in part.args) if part.args else is_fixed(part):
                fixed.add(part)
            elif part.args:
                new[part] = apply(part.op, *map(discrete, part.args))
            elif part.op == "data":
                live = self.coefficients.live(part.value, place)
                new[part] = live[corner if self._reads_a_node(part) else moved]
            else:
                new[part] = load(part.value)[corner] if self._reads_a_node(part) else part
        return discrete(tree)

    def _derivative(self, line: Line, inner: Expr, place: Place) -> Expr:
        across = place - {line.number}
        if on_faces(inner, line.number):
            nodes = line.with_walls(
                self.divergence(line, inner, across),
                lambda end: self._half_cell(line, inner, across, end),
            )
            return line.mean(nodes) if line.number in place else nodes
        nodes = self.value(inner, across)
        if line.number in place:
            return line.rise(nodes) * (1 / line.h)
        return line.with_walls(
            line.central(nodes), lambda end: self._wall_slope(line, inner, across, end)
        )

    def _mirror(self, line: Line, tree: Expr, end: int) -> int:
        """1 or -1 if all the fields of a tree are mirrored like that."""
        read = words_in(tree).intersection(self.fields)
        kinds = {c.mirror for field in read for c in self.closures[field, line.number, end]}
        return kinds.pop() if len(kinds) == 1 else 0

    def _half_cell(self, line: Line, flux: Expr, across: Place, end: int) -> Expr:
        if self._mirror(line, flux, end) < 0:
            return _ZERO
        return line.half_cell(
            self.wall_flux(line, flux, across, end), self.faces(line, flux, across), end
        )

    def wall_flux(self, line: Line, flux: Expr, across: Place, end: int) -> Expr:
        """The outward component of a flux, on a wall."""
        stencils = self if self._across == line.number else self.changed(across=line.number)
        on_wall = line.seen_from(stencils.value(flux, across), end)
        return on_wall if end else -on_wall

    def _wall_slope(self, line: Line, inner: Expr, place: Place, end: int) -> Expr:
        """The derivative on a wall's node: from the conditions if they tell it, else one-sided."""
        points = 3 if self._across == line.number else 2

        def one_sided(nodes: Expr) -> Expr:
            return (
                _ZERO
                if self.mirrors_all
                else line.to_the_wall(line.rise(nodes), end, points) * (1 / line.h)
            )

        read = [field for field in self.fields if field in words_in(inner)]
        opaque = any(part.op == "data" and self._reads_a_node(part) for part in walk(inner))
        if has_derivative(inner) and self._mirror(line, inner, end) > 0:
            return _ZERO
        told = any(c.slope is not None for f in read for c in self.closures[f, line.number, end])
        if not told or opaque or order_in(inner, self.fields, line.number) > 0:
            return one_sided(self.value(inner, place))
        if has_derivative(inner):
            return _ZERO if self._level(read, line, end) else one_sided(self.value(inner, place))

        def slope(field: str, closure: Closure) -> Expr:
            if closure.slope is None:
                return one_sided(self.value(name(field), place))
            return (2 * end - 1) * self.on_wall(closure.slope, line, end, place)

        through_fields = total(
            self.value(derivative(inner, name(f)), place)
            * self.by_part(f, line, end, place, partial(slope, f))
            for f in read
        )
        if line.axis.name not in words_in(inner):
            return through_fields
        corners, steps = self.corners(place), range(min(points, line.axis.cells) + 1)
        frozen = [
            total(
                self.at_corner(inner, place, c, (0,) * line.number + (k * (1 - 2 * end),))
                for c in corners
            )
            for k in steps
        ]
        weights = ((-1, 1), (-1.5, 2, -0.5), (-2, 3.5, -2, 0.5))[len(frozen) - 2]
        scale = (1 - 2 * end) / (line.h * len(corners))
        return through_fields + total(w * f for w, f in zip(weights, frozen, strict=True)) * scale

    def _level(self, fields: Sequence[str], line: Line, end: int) -> bool:
        """Whether these fields have no slope anywhere on a wall."""
        closures = [c for field in fields for c in self.closures[field, line.number, end]]
        return all(c.slope is not None and constant(c.slope) == 0 for c in closures)

    def on_wall(self, tree: Expr, line: Line, end: int, place: Place = NODES) -> Expr:
        """A wall's data. A tree that is a stencil already stays as it is."""
        if any(part.op == "load" for part in walk(tree)):
            return tree
        return self.value(self.coefficients.on_wall(tree, line.number, end), place)

    def by_part(
        self, field: str, line: Line, end: int, place: Place, make: Callable[[Closure], Expr]
    ) -> Expr:
        """What each part of a wall makes, mixed on a node by how much of its wall each covers."""
        first, *later = closures = self.closures[field, line.number, end]
        result = make(first)
        sharp = bool(place) or any(closure.value is not None for closure in closures)
        for closure in later:
            value, share = make(closure), self.on_wall(closure.where != 0, line, end, place)
            if not sharp or (not place and closure.value is None and first.value is None):
                share = self._coverage(self.coefficients.on_wall(closure.where, line.number, end))
                value = where(share < 1, result + share * (value - result), value)
            result = where(share, value, result)
        return result

    def _coverage(self, region: Expr) -> Expr:
        axes = self.coefficients.axes
        test = Formula(self.label, region, axes)
        if not (read := axes_read(test, axes)):
            return self.value(region != 0)
        return self.coefficients.array(
            ("coverage", region), lambda indices: coverage(test, axes, indices, sorted(read)), read
        )

    def faces(self, line: Line, flux: Expr, across: Place = NODES) -> Expr:
        """A flux on the faces of a line."""
        return total(
            tree * scale
            for scale, tree in self._face_terms(line, *split(flux, self.fields), across)
        )

    def _face_terms(
        self, line: Line, coefficients: Mapping[Expr, Expr], rest: Expr, across: Place
    ) -> list[tuple[float, Expr]]:
        place, terms = across | {line.number}, []
        for atom, coefficient in coefficients.items():
            if self._is_gradient(line, atom):
                factors = Product.of(coefficient)
                conductance = self.conductance(line, factors, across)
                terms.append(
                    (
                        factors.number / line.h,
                        conductance * line.rise(self.value(atom.args[0], across)),
                    )
                )
            else:
                terms.append((1.0, self.value(coefficient, place) * self.value(atom, place)))
        return [*terms, (1.0, self.value(rest, place))]

    @staticmethod
    def _is_gradient(line: Line, atom: Expr) -> bool:
        return axis_of(atom) == line.number and not on_faces(atom.args[0], line.number)

    def conductance(self, line: Line, factors: Product, across: Place = NODES) -> Expr:
        """A gradient's coefficient on the faces, without its number.

        Its part that depends on position alone is a harmonic mean, so a jump may lie anywhere.
        """
        place, axes = across | {line.number}, self.coefficients.axes
        fixed, varying = (
            factors.only(is_fixed),
            self.value(factors.only(lambda f: not is_fixed(f)), place),
        )
        formula = Formula(self.label, fixed, axes)
        read = axes_read(formula, axes)
        # Where it vanishes at a wall, as x does at 0, its harmonic mean would cut that node off.
        sign = self.coefficients.once(("sign", fixed), lambda: sign_of(fixed, axes))
        if across or line.number not in read or not sign:
            return self.value(fixed, place) * varying
        means = self.coefficients.array(
            ("edges", fixed, line.number),
            lambda i: edge_means(formula, axes, i, line.number, sign),
            read,
        )
        return means * varying

    def divergence(self, line: Line, flux: Expr, across: Place = NODES) -> Expr:
        """On the nodes between the walls. Plain terms skip the faces, which saves arithmetic."""
        coefficients, rest = split(flux, self.fields)
        plain, others = [], {}
        for atom, coefficient in coefficients.items():
            if self._is_gradient(line, atom) and is_uniform(coefficient):
                plain.append(line.second(self.value(atom.args[0], across), self.value(coefficient)))
            else:
                others[atom] = coefficient
        if line.axis.name not in words_in(rest) and not has_derivative(rest) and not is_fixed(rest):
            factors = Product.of(rest)
            nodes = self.value(factors.only(lambda factor: True), across)
            plain, rest = [*plain, line.central(nodes, factors.number)], _ZERO
        terms = self._face_terms(line, others, rest, across)
        return total(
            [
                *plain,
                *(
                    line.net(tree) * (scale / line.h)
                    for scale, tree in terms
                    if constant(tree) is None
                ),
            ]
        )
