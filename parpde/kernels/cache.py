"""Generated modules on disk, named by their content, so that numba's cache is never stale."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

_HERE = Path(__file__).parent


@cache
def folder() -> Path:
    """PARPDE_CACHE or the user's cache folder; a temporary one where that cannot be written."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = Path(os.environ.get("PARPDE_CACHE") or os.path.join(base, "parpde")).absolute()
    with suppress(OSError):
        chosen.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=chosen, buffering=0) as trial:
            trial.write(b"room")
        return chosen
    temporary = Path(tempfile.mkdtemp(prefix="parpde-"))
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return temporary


@cache
def _shared_source() -> str:
    return "".join((_HERE / name).read_text() for name in ("intrinsics.py", "tables.py"))


def runtime_source() -> str:
    return (_HERE / "runtime.py").read_text()


def _path(source: str) -> Path:
    digest = hashlib.sha256((_shared_source() + source).encode()).hexdigest()
    return folder() / f"parpde_kernel_{digest[:24]}.py"


def is_cached(source: str) -> bool:
    return _path(source).exists()


def load(source: str) -> ModuleType:
    path = _path(source)
    if path.stem in sys.modules:
        return sys.modules[path.stem]
    if not path.exists() or path.read_bytes() != source.encode():
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
            draft.write(source)
        os.replace(draft.name, path)
    try:
        return _import(path)
    except Exception:
        # A job that was killed, or a full disk, can leave compiled files that do not load.
        for compiled in path.parent.glob(f"__pycache__/{path.stem}.*"):
            compiled.unlink(missing_ok=True)
        return _import(path)


def _import(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[path.stem]
        raise
    return module
