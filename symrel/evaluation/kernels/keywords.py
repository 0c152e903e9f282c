"""The way from a call's keywords to a kernel for one point, where Python's own steps would be most of the cost."""

from symrel.evaluation.kernels.gate import with_addresses

_API = ("PyTuple_Size", "PyDict_GetItem", "PyDict_Size", "PyObject_Vectorcall", "PyObject_Call", "Py_DecRef")
# It is called with a time and keywords. `self` holds the kernel, what to call otherwise, the names and defaults.
_BY_NAME = """
define ptr @by_name(ptr %self, ptr %args, ptr %keywords) nounwind {
entry:
  %given = call i64 $PyTuple_Size(ptr %args)
  %fits = icmp eq i64 %given, 1
  %has.keywords = icmp ne ptr %keywords, null
  br i1 %fits, label %start, label %otherwise
start:
  %time.item = getelementptr $TUPLE, ptr %args, i64 0, i32 1, i64 0
  %time = load ptr, ptr %time.item
  %type.at = getelementptr i8, ptr %time, i64 $TYPE_OFFSET
  %type = load i64, ptr %type.at
  %is.array = icmp eq i64 %type, $ndarray
  br i1 %is.array, label %otherwise, label %gather
gather:
  %none.item = getelementptr $TUPLE, ptr %self, i64 0, i32 1, i64 4
  %no.keywords = load ptr, ptr %none.item
  %dict = select i1 %has.keywords, ptr %keywords, ptr %no.keywords
  %names.item = getelementptr $TUPLE, ptr %self, i64 0, i32 1, i64 2
  %names = load ptr, ptr %names.item
  %defaults.item = getelementptr $TUPLE, ptr %self, i64 0, i32 1, i64 3
  %defaults = load ptr, ptr %defaults.item
  %count = call i64 $PyTuple_Size(ptr %names)
  %room = add i64 %count, 2
  %slots = alloca ptr, i64 %room
  store ptr inttoptr (i64 $NONE to ptr), ptr %slots
  %time.slot = getelementptr ptr, ptr %slots, i64 1
  store ptr %time, ptr %time.slot
  %values = getelementptr ptr, ptr %slots, i64 2
  br label %next
next:
  %i = phi i64 [0, %gather], [%i.next, %keep]
  %used = phi i64 [0, %gather], [%used.next, %keep]
  %goes.on = icmp slt i64 %i, %count
  br i1 %goes.on, label %read, label %ready
read:
  %name.item = getelementptr $TUPLE, ptr %names, i64 0, i32 1, i64 %i
  %name = load ptr, ptr %name.item
  %named = call ptr $PyDict_GetItem(ptr %dict, ptr %name)
  %is.named = icmp ne ptr %named, null
  br i1 %is.named, label %keep, label %fall.back
fall.back:
  %default.item = getelementptr $TUPLE, ptr %defaults, i64 0, i32 1, i64 %i
  %default = load ptr, ptr %default.item
  br label %keep
keep:
  %value = phi ptr [%named, %read], [%default, %fall.back]
  %value.slot = getelementptr ptr, ptr %values, i64 %i
  store ptr %value, ptr %value.slot
  %one = zext i1 %is.named to i64
  %used.next = add i64 %used, %one
  %i.next = add i64 %i, 1
  br label %next
ready:
  %size = call i64 $PyDict_Size(ptr %dict)
  %all.used = icmp eq i64 %used, %size
  br i1 %all.used, label %run, label %otherwise
run:
  %kernel.item = getelementptr $TUPLE, ptr %self, i64 0, i32 1, i64 0
  %kernel = load ptr, ptr %kernel.item
  %found = call ptr $PyObject_Vectorcall(ptr %kernel, ptr %slots, i64 %room, ptr null)
  %is.left = icmp eq ptr %found, inttoptr (i64 $NONE to ptr)
  br i1 %is.left, label %left, label %give
give:
  ret ptr %found
left:
  call void $Py_DecRef(ptr %found)
  br label %otherwise
otherwise:
  %other.item = getelementptr $TUPLE, ptr %self, i64 0, i32 1, i64 1
  %other = load ptr, ptr %other.item
  %answer = call ptr $PyObject_Call(ptr %other, ptr %args, ptr %keywords)
  ret ptr %answer
}
"""


def by_name_text() -> str:
    return with_addresses(_BY_NAME, _API)
