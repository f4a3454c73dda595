"""numba's `njit` and `cfunc` for cached modules, with a cache that a cluster can share.

numba's own cache numbers its files through an index that writers race for, trusts the bytes it
finds, and raises on a full disk. Here each function is one file that carries its own digest.
"""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize, sigutils
from numba.core.ccallback import CFunc

from parpde.kernels.cache import keep_checked, read_checked


class _Entries(caching.NullCache):
    """One function's machine code, beside its module. The module's name covers CPU and versions."""

    def __init__(self, function: Any) -> None:
        self._module, self._name = Path(function.__code__.co_filename), function.__qualname__

    def _path(self, signature: Any) -> Path:
        arguments = str(sigutils.normalize_signature(signature)[0])
        variant = hashlib.sha256(arguments.encode()).hexdigest()[:12]
        return self._module.with_suffix(f".{self._name}.{variant}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        code = read_checked(self._path(signature))
        return code and compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses hold in this process only
            keep_checked(self._path(signature), serialize.dumps(result._reduce()))


def njit(signature: Any = None, cache: bool = False, **options: Any) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        compiled = numba.njit(**options)(function)
        if cache:
            compiled._cache = _Entries(function)
        if signature is not None:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return decorate


def cfunc(signature: Any, cache: bool = False, **options: Any) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        compiled = CFunc(function, sigutils.normalize_signature(signature), {}, options)
        if cache:
            compiled._cache = _Entries(function)
        compiled.compile()
        return compiled

    return decorate
