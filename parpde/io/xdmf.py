"""run.xdmf: the snapshots as one time series for ParaView and VisIt."""

from collections.abc import Sequence
from xml.etree import ElementTree

from parpde.grid.axis import Axis
from parpde.io.header import snapshot_name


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


def xdmf_text(
    axes: Sequence[Axis],
    fields: Sequence[str],
    staggered: Sequence[str],
    times: Sequence[tuple[int, float]],
) -> str:
    """`times` holds each snapshot's number and time."""
    root = ElementTree.Element("Xdmf", Version="2.0")
    series = ElementTree.SubElement(
        ElementTree.SubElement(root, "Domain"),
        "Grid",
        Name="run",
        GridType="Collection",
        CollectionType="Temporal",
    )
    # Always three axes: VTK would lay a 2-D mesh in the y-z plane.
    shape = [1] * (3 - len(axes)) + [axis.size for axis in axes[::-1]]
    for number, time in times:
        file = snapshot_name(number)
        grid = ElementTree.SubElement(series, "Grid", Name=file, GridType="Uniform")
        ElementTree.SubElement(grid, "Time", Value=repr(time))
        ElementTree.SubElement(
            grid, "Topology", TopologyType="3DRectMesh", Dimensions=" ".join(map(str, shape))
        )
        geometry = ElementTree.SubElement(grid, "Geometry", GeometryType="VXVYVZ")
        for a, size in enumerate(shape[::-1]):
            _data(geometry, [size], f"{file}:/{axes[a].name}" if a < len(axes) else None)
        for field in fields:
            between = field in staggered
            attribute = ElementTree.SubElement(
                grid,
                "Attribute",
                Name=field,
                AttributeType="Scalar",
                Center="Cell" if between else "Node",
            )
            _data(attribute, [*shape[:2], shape[2] - between], f"{file}:/{field}")
    ElementTree.indent(root, " ")
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
