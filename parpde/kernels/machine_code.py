"""Generated kernels from LLVM's text to an address, by way of the cache.

They skip numba, which would take longer to load than most small runs take.
"""

import ctypes
import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from parpde.kernels.cache import folder, keep_checked, loading, read_checked
from parpde.kernels.instructions import BESSEL

ENTRY = "@kernel"
_addresses: dict[str, int] = {}


@cache
def _processor() -> tuple[str, str]:
    """Its name and features. numba's variables choose another, so that all our code agrees."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    return name, llvm.get_host_cpu_features().flatten() if features is None else features


def _machine() -> Any:
    if llvm.llvm_version_info[0] < 20:  # later versions do this themselves, and refuse the call
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(*_processor(), opt=3, reloc=relocation, jit=True)


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())


def _path(text: str) -> Path:
    surroundings = repr((llvm.get_process_triple(), _processor(), llvmlite.__version__))
    digest = hashlib.sha256((surroundings + text).encode()).hexdigest()
    return folder() / f"parpde_kernel_{digest[:24]}.o"


def is_cached(text: str) -> bool:
    return os.path.exists(_path(text))


def optimised(text: str, machine: Any = None) -> Any:
    machine = machine or _machine()
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return module


@cache
def _offer_bessel() -> None:
    from numba.extending import get_cython_function_address

    llvm.add_symbol(
        BESSEL, get_cython_function_address("scipy.special.cython_special", "__pyx_fuse_1jv")
    )


def load(text: str) -> int:
    """The address of the text's entry function."""
    with loading:
        path = _path(text)
        if path.stem not in _addresses:
            if (code := read_checked(path)) is None:
                machine = _machine()
                code = machine.emit_object(optimised(text.replace(ENTRY, f"@{path.stem}"), machine))
                keep_checked(path, code)
            if BESSEL in text:
                _offer_bessel()
            _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
            _engine().finalize_object()
            _addresses[path.stem] = _engine().get_function_address(path.stem)
        return _addresses[path.stem]


def as_function(address: int) -> Any:
    """A kernel, to be called from Python."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 9)(address)
