"""`harness.Systems` in compiled code: a bare pointer to a block of fields.

numba counts references to every array that is read from a structure, which would cost more than a rule's own
arithmetic. Python keeps these arrays alive, so the block holds them uncounted.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature
from numba.extending import intrinsic, lower_getattr_generic, lower_setattr, models, register_model

from harness.kernels.records import Law

_INT, _REAL, _WORD = types.int64, types.float64, types.uint64
FIELDS = {
    "k": _INT,
    "rng": types.NumPyRandomGeneratorType("NumPyRandomGeneratorType"),
    # The macroreplication in hand. Systems are in the order in which the procedure sees them.
    "_total": _INT,
    "_counts": _INT[::1],
    "_means": _REAL[::1],
    "_variances": _REAL[::1],
    "_known": _REAL[::1],
    "_regime": _REAL[::1],
    "_moments": _REAL[:, ::1],
    "_rng_state": _WORD[::1],
    "_status": _INT[::1],
    # Its paths, read ahead.
    "_filled": _INT[::1],
    "_slots": _INT[::1],
    "_free": _INT[::1],
    "_buffer": _REAL[:, ::1],
    "_streams": _WORD[:, ::1],
    "_generate": _INT,  # the address of a compiled function that refills a buffer, or 0
    "_callback": _INT,  # otherwise, that of a Python one
    "_limit": _INT,
    # The batch.
    "_law": numba.typeof(Law(0, np.empty((1, 1)), np.empty((1, 1)))),
    "_sign": _REAL,
    "_key": _WORD[::1],
    "_crn": types.boolean,
    "_numbers": _INT[::1],
    "_orders": _INT[:, ::1],
    "_rng_seeds": _WORD[:, ::1],
    "_true_variances": _REAL[:, ::1],
    "_selected": types.boolean[:, :, ::1],
    "_spent": _INT[:, :, ::1],
    "_capped": types.boolean[:, ::1],
}
WORDS = 12 * len(FIELDS)  # more than the block takes
_PUBLIC = ("total", "counts", "means", "variances")
_BLOCK = types.Tuple(list(FIELDS.values()))


class SystemsType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Systems")


SYSTEMS = SystemsType()
register_model(SystemsType)(models.OpaqueModel)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = SystemsType

    def generic_resolve(self, _: Any, name: str) -> Any:
        if name not in _PUBLIC:
            return FIELDS.get(name)
        kind = FIELDS[f"_{name}"]
        return kind.copy(readonly=True) if isinstance(kind, types.Array) else kind


def _field(context: Any, builder: Any, pointer: Any, name: str) -> Any:
    block = builder.bitcast(pointer, context.get_value_type(_BLOCK).as_pointer())
    return cgutils.gep_inbounds(builder, block, 0, list(FIELDS).index(name))


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        for place, part in enumerate(kind):
            own = _uncounted(context, builder, part, builder.extract_value(value, place))
            value = builder.insert_value(value, own, place)
    elif isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        place = context.data_model_manager[kind].get_field_position("meminfo")
        value = builder.insert_value(value, value.type.elements[place](None), place)
    return value


def _constant(builder: Any, address: Any) -> Any:
    """A load, part by part, that may be hoisted out of any loop."""
    kind = address.type.pointee
    if isinstance(kind, ir.Aggregate):
        value = kind(ir.Undefined)
        for place in range(len(kind.elements)):
            part = _constant(builder, cgutils.gep_inbounds(builder, address, 0, place))
            value = builder.insert_value(value, part, place)
        return value
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(SystemsType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, _: Any, pointer: Any, name: str) -> Any:
    name = f"_{name}" if name in _PUBLIC else name
    address = _field(context, builder, pointer, name)
    if name == "_total":
        return builder.load(address)
    return _uncounted(context, builder, FIELDS[name], _constant(builder, address))


@lower_setattr(SystemsType, "_total")  # type: ignore[untyped-decorator]
def _set_total(context: Any, builder: Any, own: Any, values: Any) -> None:
    builder.store(context.cast(builder, values[1], own.args[1], _INT), _field(context, builder, values[0], "_total"))


@intrinsic  # type: ignore[untyped-decorator]
def systems_at(_: Any, address: Any) -> Any:
    return SYSTEMS(_INT), lambda context, builder, _, values: builder.inttoptr(values[0], cgutils.voidptr_t)


@intrinsic  # type: ignore[untyped-decorator]
def write_fields(_: Any, systems: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        assert context.get_abi_sizeof(context.get_value_type(_BLOCK)) <= 8 * WORDS
        builder.store(values[1], builder.bitcast(values[0], values[1].type.as_pointer()))
        return context.get_dummy_value()

    return signature(types.none, SYSTEMS, _BLOCK), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_compiled(_: Any, address: Any, systems: Any, i: Any) -> Any:
    """Through a pointer, so that the generators are compiled once, and not into every procedure."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(cgutils.intp_t, [cgutils.intp_t] * 2)
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, [builder.ptrtoint(values[1], cgutils.intp_t), values[2]])

    return _INT(_INT, SYSTEMS, _INT), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_python(_: Any, address: Any, i: Any) -> Any:
    """Call the Python object whose `id` is `address`. Whatever it raises goes on up, as it would in Python."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        argument = python.long_from_longlong(values[1])
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), [argument])
        python.decref(argument)
        python.decref(result)
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(_INT, _INT), generate
