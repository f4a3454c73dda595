"""Opening @FILE or @FILE:NAME. The format is told from the file's first bytes."""

import re
import zipfile
from pathlib import Path

from parpde.errors import InputError
from parpde.io import array_files
from parpde.io.contents import Contents
from parpde.io.csv_table import parse_table
from parpde.io.pictures import read_picture
from parpde.io.text_files import text_blocks
from parpde.io.workbooks import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF87a", b"GIF89a")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_AS_CSV = "Save the table as CSV or .xlsx."
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": f"an old Excel workbook. {_AS_CSV}",
    b"PAR1": f"a Parquet file. {_AS_CSV}",
    b"%PDF": f"a PDF document. {_AS_CSV}",
    b"\x1f\x8b": "compressed. Unpack it first.",
    b"\x80\x04\x95": "a pickle, which could run code. Save the array with numpy.save.",
    b"\x80\x05\x95": "a pickle, which could run code. Save the array with numpy.save.",
    b"# vtk": "a VTK file. Save its points and values as CSV.",
    b"# Created by Octave": "in Octave's own format. Save it with save -v7.",
}


def _format(label: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.read(4096 + len(_HDF5))
    except OSError as error:
        raise InputError(f"cannot read {label}: {error.strerror}. Check the path.") from None
    for mark, refusal in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"{label} is {refusal}")
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "MATLAB 7.3" if start.startswith(b"MATLAB") else "HDF5"
    if start.startswith(b"\x93NUMPY"):
        return ".npy"
    if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return "CDF-5" if start[3] == 5 else "netCDF 3"
    if start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in start[:20]):
        return "MATLAB"
    if start.startswith(_PICTURES) or (start.startswith(b"BM") and start[6:10] == bytes(4)):
        return "picture"
    return "zip" if start.startswith(b"PK\x03\x04") else "text"


def _read(
    kind: str, label: str, path: Path, picked: str | None, wanted: str, only_names: bool
) -> tuple[Contents, str | None]:
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return read_workbook(path, picked, wanted, only_names)
        if not any(member.endswith(".npy") for member in members):
            raise InputError(f"{label} is an archive, but no .npz or .xlsx. Unpack it. {_AS_CSV}")
        return array_files.read_npz(path), picked
    if kind in ("HDF5", "MATLAB 7.3"):
        return array_files.read_hdf5(path, from_matlab=kind != "HDF5"), picked
    if kind in ("netCDF 3", "CDF-5"):
        return array_files.read_netcdf3(path, needs_library=kind == "CDF-5"), picked
    readers = {".npy": array_files.read_npy, "MATLAB": array_files.read_mat}
    return readers.get(kind, read_picture)(path), picked


def read_file(
    label: str, path: Path, picked: str | None, wanted: str = "", only_names: bool = False
) -> tuple[Contents, str | None]:
    """The file's contents, and the name that is still to be picked from them.

    `wanted` helps to find a workbook's sheet. With `only_names`, a table may lack its later rows.
    """
    kind = _format(label, path)
    if kind == "text":
        sample = next(text_blocks(path), "")[:4096]
        if len(_CONTROL.findall(sample)) > 4 + len(sample) // 50:
            raise InputError(
                f"{label} is binary, in a format that is not known. Save it as CSV, .npy, .npz, "
                "HDF5, netCDF, .mat, .xlsx or PNG."
            )
        return parse_table(label, text_blocks(path), only_head=only_names), picked
    try:
        return _read(kind, label, path, picked, wanted, only_names)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        cure = "Save it again" + " with numpy.save" * (kind == ".npy")
        raise InputError(f"{label} is a damaged {kind} file ({cause}). {cure}.") from None
