"""Reading text files as editors and spreadsheets save them."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from parpde.errors import InputError

MAX_BYTES = 256 << 20
_BLOCK_CHARACTERS = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(start: bytes) -> str:
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked is None and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return marked or "utf-8"


def text_blocks(path: Path) -> Iterator[str]:
    """Runs of whole lines with plain newlines. Bytes of an unknown code page become U+FFFD."""
    try:
        with path.open("rb") as file:
            start, size = file.peek(4)[:4], 0
            if start.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
                raise InputError(
                    f"{path} is a workbook or an archive. Save or unpack it as plain text."
                )
            text = io.TextIOWrapper(file, _encoding(start), errors="replace", newline="")
            while block := text.read(_BLOCK_CHARACTERS) + text.readline(MAX_BYTES):
                if (size := size + len(block)) > MAX_BYTES:
                    raise InputError(
                        f"{path} is over {MAX_BYTES >> 20} MB. Save large data as .npy."
                    )
                if "\r" in block:
                    block = block.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                yield block.replace("\ufeff", "").rstrip("\x1a\0")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    return "".join(text_blocks(path))
