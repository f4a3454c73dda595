"""The snapshot format's names, and reading what a snapshot says about itself. Needs no MPI."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parpde.errors import InputError
from parpde.io.hdf5 import reading, system_fault

FORMAT_VERSION = 1
RESTART_GROUP = "restart"
EXACT_GROUP = "exact-solution"
HISTORY = "dt_history"
CENTRES = "x_centre"
_CURE = ". Mend that on every node, and try again."
SNAPSHOT_NAME = re.compile(r"snapshot_([0-9]{6,})\.h5")


class UnreadableError(InputError):
    """A file that is damaged, or is no snapshot."""


class OutOfReachError(InputError):
    """A file that the system would not give us. It may well be whole."""


def left_out(error: UnreadableError | OutOfReachError) -> str:
    return f"{str(error).removesuffix(_CURE)}; it is left out"


class _NewerFormatError(InputError):
    pass


@dataclass(frozen=True)
class Header:
    path: Path
    time: float
    step: int
    settings: dict[str, Any]
    fields: list[str]
    totals: dict[str, float]  # of the conserved quantities
    checkpoint: bool  # written between output times, and replaced by the next snapshot
    state: dict[str, Any]

    @property
    def number(self) -> int:
        return snapshot_number(self.path)


def snapshot_name(number: int) -> str:
    return f"snapshot_{number:06d}.h5"


def snapshot_number(path: Path) -> int:
    return int(path.stem.rpartition("_")[2])


def snapshot_paths(folder: Path) -> list[Path]:
    found = [path for path in folder.glob("snapshot_*.h5") if SNAPSHOT_NAME.fullmatch(path.name)]
    return sorted(found, key=snapshot_number)


def require_snapshots(folder: Path) -> list[Path]:
    paths = snapshot_paths(folder)
    if not paths:
        raise InputError(f"{folder} holds no snapshots. Give the folder that a run wrote.")
    return paths


@contextmanager
def open_snapshot(path: Path) -> Iterator[tuple[Any, Header]]:
    try:
        with reading(path) as file:
            attributes = file.attrs
            version = int(attributes["format_version"])
            if version > FORMAT_VERSION:
                raise _NewerFormatError(
                    f"{path} has format_version {version}, from parpde "
                    f"{attributes.get('parpde_version', 'of a later release')}, and this release "
                    f"reads up to format_version {FORMAT_VERSION}. Upgrade parpde."
                )
            header = Header(
                path,
                float(attributes["time"]),
                int(attributes["step"]),
                json.loads(attributes["settings"]),
                json.loads(attributes["fields"]),
                json.loads(attributes["totals"]),
                bool(attributes["checkpoint"]),
                json.loads(file[RESTART_GROUP].attrs["state"]),
            )
            yield file, header
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        if cause := system_fault(error):
            raise OutOfReachError(f"cannot read {path}: {cause}{_CURE}") from None
        raise UnreadableError(f"{path} is damaged ({str(error).splitlines()[0]})") from None


def read_header(path: Path) -> Header:
    with open_snapshot(path) as (_, header):
        return header
