"""The loop around a kernel's operations.

One point's operations form a chain too long for a processor to overlap with the next point's. So the chain is cut
into stages, each of which runs over a short stretch of the points, and passes its values on through the stack.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from symrel.evaluation.kernels.lanes import Code, Lane, where

_STAGE = 32  # the fewest operations in one
_STRETCH = 128  # points
_NAME = re.compile(r"%\w+(?![.\w#])")  # of a value. In the text, # stands for the number of the stage


def _stages(code: Code, within: list[str], last: str) -> list[list[str]]:
    """Each cut is where the fewest values cross it."""
    lines = [*within, last]
    if code.width == 1:
        return [lines]
    last_use = {name: place for place, line in enumerate(lines) for name in _NAME.findall(line)}
    ends = [last_use[line.split(" ", 1)[0]] for line in within]
    stages, start = list[list[str]](), 0
    while len(lines) - start >= 2 * _STAGE:
        places = range(start + _STAGE, start + _STAGE * 3 // 2)
        cut = min(places, key=lambda place: sum(end >= place for end in ends[start:place]))
        stages, start = [*stages, lines[start:cut]], cut
    return [*stages, lines[start:]]


def loop(code: Code, inputs: Sequence[Lane], results: Sequence[Lane], is_good: Lane) -> str:
    """`core(slots, count)`, whose slots point to the results and then to the inputs. It tells if a point was not good.

    Such a point's results are nan. `count` is at least the width, and the last vector may overlap the one before.
    """
    stored = [where(is_good, result, math.nan) for result in results]
    before, within = code.lines([*stored, is_good])
    width, types = code.width, code.types(True)
    setup, columns, ending = [], {}, []
    for slot, lane in enumerate([*stored, *inputs]):
        setup += [f"%s{slot} = getelementptr ptr, ptr %slots, i64 {slot}", f"%p{slot} = load ptr, ptr %s{slot}"]
        if slot < len(stored):
            ending += [f"%out{slot} = getelementptr double, ptr %p{slot}, i64 %at#"]
            ending += [f"store {types['f']} {code.operand(lane)}, ptr %out{slot}, align 8"]
        elif lane.moves:
            columns[lane.name] = f"%p{slot}"
        else:
            setup.append(f"{lane.name} = load double, ptr %p{slot}")
    ending += [f"%these = bitcast {types['b']} {code.operand(is_good)} to i{width}"]
    ending += [f"%good = and i{width} %so.far, %these"]
    stages = _stages(code, within, "\n".join(ending))
    text, shelves = _passes(code, stages, columns)
    stretch = max(_STRETCH, width)
    lines = [
        *code.declarations(),
        "define i64 @core(ptr %slots, i64 %count) nounwind {\nentry:",
        *(f"%shelf{shelf} = alloca [{stretch} x double], align 64" for shelf in range(shelves)),
        *setup,
        *before,
        f"%last = sub i64 %count, {width}\nbr label %stage.head\nstage.head:",
        f"%start = phi i64 [0, %entry], [%stop, %stage{len(stages)}]",
        f"%earlier = phi i{width} [-1, %entry], [%good, %stage{len(stages)}]",
        f"%stop = add i64 %start, {stretch}\n%more = icmp slt i64 %stop, %count",
        f"%left = sub i64 %count, %start\n%length = select i1 %more, i64 {stretch}, i64 %left\nbr label %stage0",
        *text,
        f"stage{len(stages)}:\nbr i1 %more, label %stage.head, label %done",
        f"done:\n%missed = icmp ne i{width} %good, -1\n%answer = zext i1 %missed to i64\nret i64 %answer\n}}",
    ]
    return "\n".join(lines)


def _as_loaded(line: str, loaded: list[str]) -> str:
    return _NAME.sub(lambda name: f"{name[0]}.in#" if name[0] in loaded else name[0], line)


def _passes(code: Code, stages: list[list[str]], columns: dict[str, str]) -> tuple[list[str], int]:
    """A loop over the stretch for each stage, and how many shelves they need for the values that they pass on."""
    types, kinds, text = code.types(True), code.kinds(), []
    names = [dict.fromkeys(_NAME.findall("\n".join(stage))) for stage in stages]
    last_stage = {name: n for n, own in enumerate(names) for name in own}
    shelf_of, free, shelves = dict[str, int](), list[int](), 0
    for n, stage in enumerate(stages):
        came_from = f"%stage{n - 1}" if n else "%stage.head"
        lines = [f"stage#:\n%row# = phi i64 [0, {came_from}], [%next#, %stage#]"]
        if n == len(stages) - 1:
            lines += [f"%so.far = phi i{code.width} [%earlier, {came_from}], [%good, %stage#]"]
        lines += ["%place# = add i64 %start, %row#\n%is.past# = icmp sgt i64 %place#, %last"]
        lines += ["%at# = select i1 %is.past#, i64 %last, i64 %place#"]
        loaded = [name for name in names[n] if name in columns or name in shelf_of]
        for name in loaded:
            where_from = f"{columns[name]}, i64 %at#" if name in columns else f"%shelf{shelf_of[name]}, i64 %row#"
            lines += [f"{name}.from# = getelementptr double, ptr {where_from}"]
            lines += [f"{name}.in# = load {types[kinds.get(name, 'f')]}, ptr {name}.from#, align 8"]
        lines += [_as_loaded(line, loaded) for line in stage]
        free += [shelf_of.pop(name) for name in loaded if name in shelf_of and last_stage[name] == n]
        for name in (line.split(" ", 1)[0] for line in stage):
            if last_stage.get(name, n) > n:
                shelf_of[name], shelves = (free.pop(), shelves) if free else (shelves, shelves + 1)
                lines += [f"{name}.to = getelementptr double, ptr %shelf{shelf_of[name]}, i64 %row#"]
                lines += [f"store {types[kinds[name]]} {name}, ptr {name}.to, align 8"]
        lines += [f"%next# = add i64 %row#, {code.width}\n%goes.on# = icmp slt i64 %next#, %length"]
        lines += [f"br i1 %goes.on#, label %stage#, label %stage{n + 1}"]
        text.append("\n".join(lines).replace("#", str(n)))
    return text, shelves
