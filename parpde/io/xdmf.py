"""run.xdmf: the snapshots as one time series for ParaView and VisIt."""

from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

from parpde.grid.axis import Axis
from parpde.io.header import CENTRES, snapshot_name


def _data(parent: ElementTree.Element, shape: Sequence[int], source: str | None) -> None:
    item = ElementTree.SubElement(
        parent,
        "DataItem",
        Dimensions=" ".join(map(str, shape)),
        NumberType="Float",
        Precision="8",
        Format="HDF" if source else "XML",
    )
    item.text = source or "0"


def _mesh(file: str, sizes: dict[str, int], fields: Sequence[str]) -> ElementTree.Element:
    """`sizes` holds the coordinate datasets' names and lengths, x first."""
    # Always three axes: VTK would lay a 2-D mesh in the y-z plane.
    coordinates = [
        *((f"{file}:/{name}", size) for name, size in sizes.items()),
        (None, 1),
        (None, 1),
    ][:3]
    shape = [size for _, size in coordinates[::-1]]
    grid = ElementTree.Element("Grid", Name=" ".join(fields), GridType="Uniform")
    ElementTree.SubElement(
        grid, "Topology", TopologyType="3DRectMesh", Dimensions=" ".join(map(str, shape))
    )
    geometry = ElementTree.SubElement(grid, "Geometry", GeometryType="VXVYVZ")
    for source, size in coordinates:
        _data(geometry, [size], source)
    for field in fields:
        attribute = ElementTree.SubElement(grid, "Attribute", Name=field, Center="Node")
        _data(attribute, shape, f"{file}:/{field}")
    return grid


def xdmf_pieces(
    axes: Sequence[Axis],
    fields: Sequence[str],
    staggered: Sequence[str],
    times: Sequence[tuple[int, float]],
) -> Iterator[str]:
    """The text, a snapshot at a time so that memory stays flat. `times` has numbers and times."""
    yield '<?xml version="1.0"?>\n<Xdmf Version="2.0">\n<Domain>\n'
    yield '<Grid Name="run" GridType="Collection" CollectionType="Temporal">\n'
    sizes = {axis.name: axis.size for axis in axes}
    for number, time in times:
        file = snapshot_name(number)
        grid = _mesh(file, sizes, [field for field in fields if field not in staggered])
        if staggered:  # a block of its own, as VTK drops cell data on a line
            blocks = [grid, _mesh(file, {CENTRES: axes[0].cells}, staggered)]
            grid = ElementTree.Element(
                "Grid", Name="run", GridType="Collection", CollectionType="Spatial"
            )
            grid.extend(blocks)
        grid.insert(0, ElementTree.Element("Time", Value=repr(time)))
        ElementTree.indent(grid, " ")
        yield ElementTree.tostring(grid, encoding="unicode") + "\n"
    yield "</Grid>\n</Domain>\n</Xdmf>\n"
