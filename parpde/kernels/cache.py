"""Generated modules, named by their text and all else that their machine code depends on.

A module takes `njit` and `cfunc` from `kernels.compiled`. The folder only saves time: whatever
cannot be read from it or written to it is compiled.
"""

import hashlib
import importlib.machinery
import importlib.util
import os
import secrets
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType

_HERE = Path(__file__).parent
_SHARED_FILES = ("compiled.py", "intrinsics.py", "tables.py")
_NUMBA_SWITCHES = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_DIGEST_BYTES = hashlib.sha256().digest_size
loading = threading.RLock()


@cache
def folder() -> Path:
    """PARPDE_CACHE or the user's cache folder."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("PARPDE_CACHE") or os.path.join(base, "parpde")).absolute()


def keep(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, readable by all who may read its folder."""
    draft = path.with_name(f"draft-{secrets.token_hex(8)}")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            with suppress(OSError):  # some file systems have no modes
                draft.chmod(0o600 | path.parent.stat().st_mode & 0o044)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _digest(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def keep_checked(path: Path, code: bytes) -> None:
    keep(path, _digest(path, code) + code)


def read_checked(path: Path) -> bytes | None:
    """What was kept under this name, unless it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_BYTES] == _digest(path, stored[_DIGEST_BYTES:]):
            return stored[_DIGEST_BYTES:]
    return None


@cache
def _surroundings() -> str:
    import llvmlite
    import numba
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()  # with its features
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
    switches = [getattr(numba.config, name, None) for name in _NUMBA_SWITCHES]
    shared = [(_HERE / name).read_text(encoding="utf-8") for name in _SHARED_FILES]
    return repr((processor, versions, switches, shared))


def runtime_source() -> str:
    return (_HERE / "runtime.py").read_text(encoding="utf-8")


def _path(source: str) -> Path:
    with loading:
        digest = hashlib.sha256((_surroundings() + source).encode()).hexdigest()
    return folder() / f"parpde_kernel_{digest[:24]}.py"


def is_cached(source: str) -> bool:
    return os.path.exists(_path(source))


class _FromText(importlib.machinery.SourceFileLoader):
    """The copy on disk is for people and tracebacks. It is never run, and gets no bytecode file."""

    def __init__(self, path: Path, source: str) -> None:
        super().__init__(path.stem, str(path))
        self._source = source

    def get_code(self, name: str | None) -> CodeType:
        return self.source_to_code(self._source, self.path)


def load(source: str) -> ModuleType:
    path = _path(source)
    with loading:
        if path.stem not in sys.modules:
            _import(path, source)
            if not is_cached(source):
                keep(path, source.encode())
        return sys.modules[path.stem]


def _import(path: Path, source: str) -> None:
    loader = _FromText(path, source)
    spec = importlib.util.spec_from_file_location(path.stem, path, loader=loader)
    assert spec is not None
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[path.stem]
        raise
