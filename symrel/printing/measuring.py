"""How wide TeX will set a formula, in points of a 10-point Computer Modern. It errs on the wide side."""

from __future__ import annotations

import re
import string

from symrel.printing.boxes import BINARY, LARGE, NAMED, RELATIONS, Box, boxes_of, is_binary

_ITALIC = dict(
    zip(
        string.ascii_lowercase,
        (5.3, 4.3, 4.4, 5.2, 4.7, 6, 5.2, 5.8, 3.5, 4.7, 5.6, 3.2, 8.8, 6, 4.9, 5.1, 4.9, 4.8, 4.7, 3.7, 5.8, 5.3, 7.5)
        + (5.8, 5.3, 5.1),
        strict=True,
    )
)
_SIGNS = _ITALIC | dict.fromkeys(string.ascii_uppercase, 8.6) | dict.fromkeys(string.digits, 5.0)
_SIGNS |= {"M": 10.8, "W": 10.9, "N": 9.2, "H": 9.2, "K": 9.3, "X": 9.1, "I": 5.2, "S": 6.8, "T": 7.3, "L": 6.9}
_SIGNS |= dict.fromkeys("()", 3.9) | dict.fromkeys("[].|!'", 2.9) | dict.fromkeys(",;", 4.5) | {"/": 5.0}
_SIGNS |= {r"\,": 1.7, r"\;": 2.8, "\\ ": 3.4, r"\quad": 10.0, r"\qquad": 20.0, r"\infty": 10.0, r"\middle": 0.0}
_SIGNS |= dict.fromkeys((*BINARY, *RELATIONS), 7.8) | {r"\cdot": 2.8, r"\mid": 2.8, r"\to": 10.0, r"\mapsto": 10.0}
_SIGNS |= {name: 5.0 * len(name[1:]) + 2.0 for name in (*NAMED, r"\lim")}
_SIGNS |= {r"\int": 10.0, r"\sum": 14.5, r"\prod": 12.8, r"\dots": 14.0}
_SCALES = (1.0, 0.82, 0.7)  # the smaller fonts are cut wider than their size
_UPRIGHT = dict.fromkeys("ijl.,:;'![]", 2.9) | dict.fromkeys(" f-", 3.4) | dict.fromkeys("rst()", 4.0)
_UPRIGHT |= dict.fromkeys("cez", 4.5) | dict.fromkeys("ago0123456789", 5.0) | {"m": 8.4, "w": 7.3, "M": 9.2, "W": 10.3}


def width(latex: str) -> float:
    return width_of(boxes_of(latex))


def width_of_words(words: str) -> float:
    words = re.sub(r"\\[a-zA-Z]+", "m", words).replace("{", "").replace("}", "")
    return sum(_UPRIGHT.get(letter, 7.8 if letter.isupper() else 5.6) for letter in words)


def width_of(boxes: tuple[Box, ...], level: int = 0) -> float:
    return sum(with_space(boxes, index, level) for index in range(len(boxes)))


def with_space(boxes: tuple[Box, ...], index: int, level: int = 0) -> float:
    """The width of one of some boxes, with the space that TeX puts around it."""
    box = boxes[index]
    is_relation = box.kind == "sign" and box.text in RELATIONS
    space = 0.0 if level else 5.6 if is_relation else 4.5 if is_binary(boxes, index) else 0.0
    own, scripts = _bare(box, level), scripts_width(box, level)
    if box.text in LARGE[1:] and box.kind == "sign":
        return max(own, scripts) + 3.4
    return space + own + scripts + (3.4 if box.text == r"\int" else 0.0)


def scripts_width(box: Box, level: int = 0) -> float:
    return max((0.5 + width_of(own, level + 1) for own in (box.below, box.above) if own), default=0.0)


def bracket_width(fence: Box) -> float:
    return 9.4 if fence.is_tall else 7.0 if any(box.is_raised for box in fence.parts[0]) else 5.2


def _bare(box: Box, level: int) -> float:
    scale, inner = _SCALES[min(level, 2)], [width_of(part, level) for part in box.parts]
    if box.kind == "sign":
        return scale * _SIGNS.get(box.text, 7.9 if box.text[1:2].isupper() else 6.3)
    if box.kind == "words":
        return scale * (width_of_words(box.closing) + (3.4 if box.text == r"\operatorname" else 0.0))
    if box.kind == "fence":
        return inner[0] + 2 * scale * bracket_width(box)
    if box.kind == "array":
        columns = [max(inner[column :: box.columns]) for column in range(box.columns)]
        return sum(columns) + 10 * box.columns + 12
    return max(inner) + scale * {r"\frac": 2.4, r"\binom": 15.0, r"\sqrt": 10.6, r"\boxed": 7.0}.get(box.text, 0.3)
