"""The few things kernels need that numba's Python cannot say."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FLUSH_SUBNORMALS = 0x8040  # the flush-to-zero and denormals-are-zero bits of x86's MXCSR
_WORD = types.int64

# arguments, frame, box start (x, y, z), box size (x, y, z), step
KERNEL = types.void(*[_WORD] * 9)
DOUBLES = types.CPointer(types.float64)


def _pointer_to(element: Any) -> Any:
    @intrinsic
    def pointer(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(_WORD), generate

    return pointer


doubles = _pointer_to(types.float64)
words = _pointer_to(_WORD)


@intrinsic
def select(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    """A choice without a branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return yes(types.boolean, yes, yes), generate


@intrinsic
def pointers_are_distinct(typing: Any) -> Any:
    """C's `restrict` on every pointer argument, so that loops vectorise with no overlap checks."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.void(), generate


def _caller(returned: Any) -> Any:
    @intrinsic
    def caller(typing: Any, function: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = cgutils.unpack_tuple(builder, args[1])
            is_void = returned == types.void
            result = ir.VoidType() if is_void else context.get_value_type(returned)
            kind = ir.FunctionType(result, [value.type for value in values])
            answer = builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)
            return context.get_dummy_value() if is_void else answer

        return returned(_WORD, types.UniTuple(_WORD, len(arguments))), generate

    return caller


# Each calls the C function at an address with a tuple of 64-bit words.
call = _caller(types.void)
call_for_code = _caller(types.int32)


def _control_register(builder: Any, access: str, cell: Any) -> None:
    if platform.machine().lower() in ("x86_64", "amd64"):
        byte_pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{access}")
        builder.call(function, [builder.bitcast(cell, byte_pointer)])


@intrinsic
def flush_subnormals(typing: Any) -> Any:
    """Treat numbers below 1e-308 as zero, as x86 is slow with them. Returns the earlier mode."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        _control_register(builder, "stmxcsr", cell)
        mode = builder.load(cell)
        builder.store(builder.or_(mode, mode.type(_FLUSH_SUBNORMALS)), cell)
        _control_register(builder, "ldmxcsr", cell)
        return mode

    return types.int32(), generate


@intrinsic
def restore_mode(typing: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _control_register(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))
        return context.get_dummy_value()

    return types.void(types.int32), generate


@intrinsic
def ticks(typing: Any) -> Any:
    """The processor's cycle counter, or 0 where user code may not read it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return ir.IntType(64)(0)
        kind = ir.FunctionType(ir.IntType(64), [])
        counter = cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter")
        return builder.call(counter, [])

    return _WORD(), generate
