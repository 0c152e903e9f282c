"""Where the states and arrows of a state diagram go, in points, and the diagram in LaTeX's own `picture`."""

from __future__ import annotations

import cmath
from dataclasses import dataclass

from symrel.exposition.text import Math, Picture
from symrel.printing.measuring import width

RADIUS = 9.0
_WIDEST, _RISE, _LABEL, _BARB = 330.0, 19.0, 8.0, 5.0
Curve = tuple[complex, complex, complex]  # quadratic, by its control points


@dataclass(frozen=True)
class Drawing:
    """States stand in a row. Arrows to the right arch above it, and those to the left below."""

    size: complex
    centres: list[complex]
    curves: list[Curve]
    labels: list[tuple[complex, Math]]


def drawn(picture: Picture) -> Drawing:
    count = len(picture.works)
    widest = max((width(label.latex) for _, _, label in picture.arrows), default=0.0)
    gap = min(max(55.0, widest + 20), _WIDEST / max(count - 1, 1))
    rises = [_RISE * (target - state) for state, target, _ in picture.arrows]
    bottom = 2 * RADIUS - min([0, *rises])
    centres = [complex(3 * RADIUS + gap * state, bottom) for state in range(count)]
    curves, labels = [], []
    for (state, target, label), rise in zip(picture.arrows, rises, strict=True):
        start, end, side = centres[state], centres[target], 1j if rise >= 0 else -1j
        control = (start + end) / 2 + 2j * (rise or _RISE) - side * RADIUS / 2
        lean = RADIUS * (state == target)  # a loop leaves on one side, and comes back on the other
        first, last = (
            own + RADIUS * _unit(control - own + shift) for own, shift in ((start, -4 * lean), (end, 4 * lean))
        )
        curves.append((first, control, last))
        for barb in (last + _BARB * _unit(control - last) * cmath.exp(turn) for turn in (0.4j, -0.4j)):
            curves.append((barb, (barb + last) / 2, last))
        labels.append(((first + 2 * control + last) / 4 + side * _LABEL, label))
    top = max(place.imag for place in [*centres, *(place for place, _ in labels)]) + 2 * RADIUS
    return Drawing(complex(centres[-1].real + 3 * RADIUS, top), centres, curves, labels)


def _unit(z: complex) -> complex:
    return z / abs(z)


def in_latex(picture: Picture) -> str:
    def at(z: complex) -> str:
        return f"({z.real:.1f},{z.imag:.1f})"

    drawing = drawn(picture)
    lines = [rf"\begin{{center}}\setlength{{\unitlength}}{{1pt}}\begin{{picture}}{at(drawing.size)}"]
    for state, (centre, works) in enumerate(zip(drawing.centres, picture.works, strict=True)):
        lines += [rf"\put{at(centre)}{{\circle{{{2 * radius:g}}}}}" for radius in (RADIUS, RADIUS - 2)[: 2 - works]]
        lines.append(rf"\put{at(centre)}{{\makebox(0,0){{\small {state}}}}}")
    lines += [rf"\qbezier{''.join(map(at, curve))}" for curve in drawing.curves]
    for place, label in drawing.labels:
        lines.append(rf"\put{at(place)}{{\makebox(0,0){{$\scriptstyle {label.latex}$}}}}")
    return "\n".join([*lines, r"\end{picture}\end{center}"])
