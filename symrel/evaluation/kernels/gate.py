"""The way from Python into a compiled loop.

A call through ctypes costs more than a formula at one point does. CPython calls this gate as it would a function
of an extension module; the gate checks and unpacks the arguments, and runs the loop that its plan names.
"""

import ctypes
from collections.abc import Sequence
from string import Template

import numpy as np

RESULT, COLUMN, NUMBER, WHOLE = range(4)  # the kinds of slot; a WHOLE is an array of doubles of any length
_CONTIGUOUS_WITH_FORMAT = 0x3C
_WORTH_UNLOCKING = 512  # points; more than any width
_API = (
    "PyFloat_AsDouble",
    "PyType_GenericAlloc",
    "PyLong_FromLongLong",
    "PyObject_GetBuffer",
    "PyBuffer_Release",
    "PyErr_Occurred",
    "PyErr_Clear",
    "PyEval_SaveThread",
    "PyEval_RestoreThread",
    "Py_IncRef",
)
# The plan is the loop's address, its width, the number of slots, and the kind of each. Every slot has a spare
# vector on the stack, which holds a number, or a column that is shorter than one vector.
_GATE = """
define ptr @gate(ptr %self, ptr %args, i64 %given) nounwind {
entry:
  %view = alloca [16 x i64]
  %length = alloca i64
  store i64 0, ptr %length
  %bytes.item = getelementptr $TUPLE, ptr %self, i64 0, i32 1, i64 0
  %bytes = load ptr, ptr %bytes.item
  %plan = getelementptr i8, ptr %bytes, i64 $BYTES_OFFSET
  %core = load ptr, ptr %plan
  %width.at = getelementptr i64, ptr %plan, i64 1
  %width = load i64, ptr %width.at
  %count.at = getelementptr i64, ptr %plan, i64 2
  %count = load i64, ptr %count.at
  %kinds = getelementptr i64, ptr %plan, i64 3
  %fits = icmp eq i64 %given, %count
  br i1 %fits, label %start, label %refuse
start:
  %first = load i64, ptr %args
  %wants.number = icmp eq i64 %first, $NONE
  %slots = alloca ptr, i64 %count
  %homes = alloca ptr, i64 %count
  %room = mul i64 %count, %width
  %spares = alloca double, i64 %room
  br label %read
read:
  %i = phi i64 [0, %start], [%i.next, %advance]
  %object.at = getelementptr ptr, ptr %args, i64 %i
  %object = load ptr, ptr %object.at
  %kind.at = getelementptr i64, ptr %kinds, i64 %i
  %kind = load i64, ptr %kind.at
  %offset = mul i64 %i, %width
  %spare = getelementptr double, ptr %spares, i64 %offset
  %type.at = getelementptr i8, ptr %object, i64 $TYPE_OFFSET
  %type = load i64, ptr %type.at
  switch i64 %type, label %refuse [i64 $float, label %real  i64 $float64, label %real  i64 $int, label %integer
                                   i64 $ndarray, label %array  i64 $NoneType, label %nothing]
nothing:
  %is.result = icmp eq i64 %kind, 0
  br i1 %is.result, label %measure, label %refuse
integer:
  %converted = call double $PyFloat_AsDouble(ptr %object)
  %overflow = call ptr $PyErr_Occurred()
  %converts = icmp eq ptr %overflow, null
  br i1 %converts, label %number, label %fail
real:
  %boxed.at = getelementptr i8, ptr %object, i64 $FLOAT_OFFSET
  %unboxed = load double, ptr %boxed.at
  br label %number
number:
  %value = phi double [%unboxed, %real], [%converted, %integer]
  store double %value, ptr %spare
  switch i64 %kind, label %refuse [i64 1, label %measure  i64 2, label %advance]
array:
  br i1 %wants.number, label %refuse, label %view.it
view.it:
  %status = call i32 $PyObject_GetBuffer(ptr %object, ptr %view, i32 $FLAGS)
  %has.view = icmp eq i32 %status, 0
  br i1 %has.view, label %viewed, label %fail
viewed:
  %data = load ptr, ptr %view
  %size.at = getelementptr i64, ptr %view, i64 2
  %size = load i64, ptr %size.at
  %entries = lshr i64 %size, 3
  %format.at = getelementptr i64, ptr %view, i64 5
  %format = load ptr, ptr %format.at
  %letter = load i8, ptr %format
  call void $PyBuffer_Release(ptr %view)
  %is.double = icmp eq i8 %letter, 100
  %has.entries = icmp ne i64 %entries, 0
  %is.usable = and i1 %is.double, %has.entries
  %route = select i1 %is.usable, i64 %kind, i64 2
  switch i64 %route, label %measure [i64 2, label %refuse  i64 3, label %advance]
measure:
  %source = phi ptr [%spare, %nothing], [%spare, %number], [%data, %viewed]
  %own = phi i64 [1, %nothing], [1, %number], [%entries, %viewed]
  %earlier = load i64, ptr %length
  store i64 %own, ptr %length
  %is.first = icmp eq i64 %earlier, 0
  %is.same = icmp eq i64 %earlier, %own
  %agrees = or i1 %is.first, %is.same
  br i1 %agrees, label %measured, label %refuse
measured:
  %is.short = icmp slt i64 %own, %width
  %is.column = icmp eq i64 %kind, 1
  %used = select i1 %is.short, ptr %spare, ptr %source
  %needs.padding = and i1 %is.short, %is.column
  br i1 %needs.padding, label %pad, label %advance
pad:
  %j = phi i64 [0, %measured], [%j.next, %pad]
  %is.real = icmp slt i64 %j, %own
  %from = select i1 %is.real, i64 %j, i64 0
  %from.at = getelementptr double, ptr %source, i64 %from
  %entry.value = load double, ptr %from.at
  %to.at = getelementptr double, ptr %spare, i64 %j
  store double %entry.value, ptr %to.at
  %j.next = add i64 %j, 1
  %pads.on = icmp slt i64 %j.next, %width
  br i1 %pads.on, label %pad, label %advance
advance:
  %slot = phi ptr [%spare, %number], [%data, %viewed], [%used, %measured], [%spare, %pad]
  %home = phi ptr [%spare, %number], [%data, %viewed], [%source, %measured], [%source, %pad]
  %slot.at = getelementptr ptr, ptr %slots, i64 %i
  store ptr %slot, ptr %slot.at
  %home.at = getelementptr ptr, ptr %homes, i64 %i
  store ptr %home, ptr %home.at
  %i.next = add i64 %i, 1
  %reads.on = icmp slt i64 %i.next, %count
  br i1 %reads.on, label %read, label %ready
ready:
  %n = load i64, ptr %length
  %is.long = icmp sge i64 %n, $LONG
  br i1 %is.long, label %unlocked, label %locked
unlocked:
  %state = call ptr $PyEval_SaveThread()
  %missed.long = call i64 %core(ptr %slots, i64 %n)
  call void $PyEval_RestoreThread(ptr %state)
  br label %tell
locked:
  %was.padded = icmp slt i64 %n, %width
  %rows = select i1 %was.padded, i64 %width, i64 %n
  %missed.short = call i64 %core(ptr %slots, i64 %rows)
  br i1 %wants.number, label %single, label %several
single:
  %is.good = icmp eq i64 %missed.short, 0
  br i1 %is.good, label %give, label %refuse
give:
  %result = load double, ptr %spares
  %boxed = call ptr $PyType_GenericAlloc(ptr inttoptr (i64 $float64 to ptr), i64 0)
  %has.box = icmp ne ptr %boxed, null
  br i1 %has.box, label %box, label %fail
box:
  %box.at = getelementptr i8, ptr %boxed, i64 $FLOAT_OFFSET
  store double %result, ptr %box.at
  ret ptr %boxed
several:
  br i1 %was.padded, label %next.result, label %tell
next.result:
  %k = phi i64 [0, %several], [%k.next, %copy]
  %k.next = add i64 %k, 1
  %k.kind.at = getelementptr i64, ptr %kinds, i64 %k
  %k.kind = load i64, ptr %k.kind.at
  %k.is.result = icmp eq i64 %k.kind, 0
  br i1 %k.is.result, label %begin.copy, label %tell
begin.copy:
  %k.home.at = getelementptr ptr, ptr %homes, i64 %k
  %k.home = load ptr, ptr %k.home.at
  %k.slot.at = getelementptr ptr, ptr %slots, i64 %k
  %k.slot = load ptr, ptr %k.slot.at
  br label %copy
copy:
  %r = phi i64 [0, %begin.copy], [%r.next, %copy]
  %r.from = getelementptr double, ptr %k.slot, i64 %r
  %r.value = load double, ptr %r.from
  %r.to = getelementptr double, ptr %k.home, i64 %r
  store double %r.value, ptr %r.to
  %r.next = add i64 %r, 1
  %copies.on = icmp slt i64 %r.next, %n
  br i1 %copies.on, label %copy, label %next.result
tell:
  %missed = phi i64 [%missed.long, %unlocked], [%missed.short, %several], [%missed.short, %next.result]
  %answer = call ptr $PyLong_FromLongLong(i64 %missed)
  ret ptr %answer
fail:
  call void $PyErr_Clear()
  br label %refuse
refuse:
  call void $Py_IncRef(ptr inttoptr (i64 $NONE to ptr))
  ret ptr inttoptr (i64 $NONE to ptr)
}
"""


def with_addresses(text: str, api: Sequence[str]) -> str:
    """With this process's functions, types and layouts put in."""
    addresses = {name: ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value for name in api}
    constants = {
        **{name: f"inttoptr (i64 {address} to ptr)" for name, address in addresses.items()},
        **{kind.__name__: id(kind) for kind in (float, int, np.float64, np.ndarray, type(None))},
        "NONE": id(None),
        "TYPE_OFFSET": object.__basicsize__ - 8,
        "FLOAT_OFFSET": object.__basicsize__,  # NumPy's float64 is a subclass of float
        "BYTES_OFFSET": bytes.__basicsize__ - 1,
        "TUPLE": f"{{[{tuple.__basicsize__} x i8], [0 x ptr]}}",
        "FLAGS": _CONTIGUOUS_WITH_FORMAT,
        "LONG": _WORTH_UNLOCKING,
    }
    return Template(text).substitute(constants)


def gate_text() -> str:
    return with_addresses(_GATE, _API)
