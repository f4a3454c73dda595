"""run.xdmf: the snapshots as one time series for ParaView and VisIt."""

from collections.abc import Sequence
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


def _mesh(
    parent: ElementTree.Element, file: str, sizes: dict[str, int], fields: Sequence[str]
) -> ElementTree.Element:
    """`sizes` holds the coordinate datasets' names and lengths, x first."""
    # Always three axes: VTK would lay a 2-D mesh in the y-z plane.
    coordinates = [
        *((f"{file}:/{name}", size) for name, size in sizes.items()),
        (None, 1),
        (None, 1),
    ][:3]
    shape = [size for _, size in coordinates[::-1]]
    grid = ElementTree.SubElement(parent, "Grid", Name=" ".join(fields), GridType="Uniform")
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


def _collection(parent: ElementTree.Element, kind: str) -> ElementTree.Element:
    return ElementTree.SubElement(
        parent, "Grid", Name="run", GridType="Collection", CollectionType=kind
    )


def xdmf_text(
    axes: Sequence[Axis],
    fields: Sequence[str],
    staggered: Sequence[str],
    times: Sequence[tuple[int, float]],
) -> str:
    """`times` holds each snapshot's number and time."""
    root = ElementTree.Element("Xdmf", Version="2.0")
    series = _collection(ElementTree.SubElement(root, "Domain"), "Temporal")
    sizes = {axis.name: axis.size for axis in axes}
    for number, time in times:
        file = snapshot_name(number)
        if staggered:  # a block of its own, as VTK drops cell data on a line
            grid = _collection(series, "Spatial")
            _mesh(grid, file, sizes, [field for field in fields if field not in staggered])
            _mesh(grid, file, {CENTRES: axes[0].cells}, staggered)
        else:
            grid = _mesh(series, file, sizes, fields)
        grid.insert(0, ElementTree.Element("Time", Value=repr(time)))
    ElementTree.indent(root, " ")
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
