"""LaTeX that symrel printed, as one line of Unicode mathematics."""

from __future__ import annotations

import re
import unicodedata

from symrel.printing.boxes import BINARY, LARGE, NAMED, RELATIONS, Box, boxes_of, is_binary
from symrel.printing.latex import GREEK

_SIGNS = {
    "\\" + name: sign
    for name, sign in zip(
        """le leq ge geq ne neq to mapsto in mid approx cdot times otimes wedge vee pm int sum prod infty partial
        dots lfloor rfloor lceil rceil langle rangle ell pi circ { }""".split(),
        "≤≤≥≥≠≠→↦∈|≈·×⊗∧∨±∫∑∏∞∂…⌊⌋⌈⌉⟨⟩ℓπ°{}",
        strict=True,
    )
} | {"-": "−", "'": "′", ",": ", ", ";": "; ", r"\middle": "", r"\colon": ": ", r"\quad": "  ", r"\qquad": "    "}
_SIGNS |= dict.fromkeys((r"\,", r"\;", "\\ "), " ")
_ACCENTS = dict(
    zip(r"\bar \hat \tilde \dot \ddot \check \vec".split(), "\u0304\u0302\u0303\u0307\u0308\u030c\u20d7", strict=True)
)
_FONTS = {r"\mathcal": {"L": "ℒ"}, r"\mathbb": {"R": "ℝ", "Z": "ℤ"}}
_SMALL = {"^": str.maketrans("0123456789−°", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻°"), "_": str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")}
_ESCAPES = {"textbackslash": "\\", "textasciicircum": "^", "textasciitilde": "~", "textless": "<", "textgreater": ">"}
_ESCAPES |= {"textbar": "|", "textasciigrave": "`"}


def to_unicode(latex: str) -> str:
    return re.sub(r"(?<=\S)  (?=\S)", " ", _run(boxes_of(latex))).strip()


def _greek(name: str) -> str:
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    letter = name.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    variants = {"varepsilon": "ε", "epsilon": "ϵ", "vartheta": "ϑ", "varphi": "φ", "phi": "ϕ", "varrho": "ϱ"}
    return (variants | {"varsigma": "ς", "varpi": "ϖ"}).get(name) or unicodedata.lookup(f"GREEK {case} LETTER {letter}")


def _sign(text: str) -> str:
    return _SIGNS[text] if text in _SIGNS else _greek(text[1:]) if text[1:] in GREEK else text.lstrip("\\")


def _words(text: str) -> str:
    text = re.sub(
        r"\\ensuremath\{([^{}]*)\}", lambda found: to_unicode(found[1]), text.replace("``", "“").replace("''", "”")
    )
    return re.sub(
        r"\\([a-z]+)\{\}|\\([#$%&_{}])|[{}]", lambda found: _ESCAPES.get(found[1] or "", found[2] or ""), text
    )


def _run(boxes: tuple[Box, ...], is_tight: bool = False) -> str:
    text = ""
    for index, box in enumerate(boxes):
        before, after = boxes[index - 1] if index else None, boxes[index + 1] if index + 1 < len(boxes) else None
        own = _bare(box, is_tight)
        is_followed = after is not None and not _ends_a_term(after)
        is_operator = r"\mathrm{d}" in box.source[:18] or r"\partial" in box.source[:15]
        if box.text == r"\frac" and (box.above or (before and before.text == "/") or (is_followed and not is_operator)):
            own = f"({own})"
        if box.text == r"\sqrt" and is_followed and own[-1] != ")" and after and not _is_a_word(after):
            own = f"√({own[1:]})"
        own += _script("_", box.below) + _script("^", box.above)
        if is_binary(boxes, index) or (box.kind == "sign" and box.text in RELATIONS):
            own = own if is_tight else f" {own} "
        elif before is not None and not _ends_a_term(box) and _stand_apart(before, box, text):
            own = f" {own}"
        text += own
    return text


def _ends_a_term(box: Box) -> bool:
    return box.text == r"\text" or (box.kind == "sign" and box.text in (*BINARY, *RELATIONS, *")],;", r"\}", r"\,"))


def _is_a_word(box: Box) -> bool:
    return box.text in (*NAMED, *LARGE, r"\mathit", r"\operatorname", r"\textit", r"\frac", "e")


def _stand_apart(before: Box, box: Box, text: str) -> bool:
    """Whether a space must keep two factors from reading as one word, or a factor as part of a script."""
    if text[-1:] in " ([{/−+=≤≥<>→" or box.text in ("'", "!", "/"):
        return False
    opens = box.text in ("(", "[", r"\{")
    has_loose_script = bool(re.search(r"[_^][^\s()]+$", text))
    if opens:
        return before.text in (*LARGE, r"\frac") or (has_loose_script and bool(before.above))
    is_mean = box.text in (r"\mathrm", r"\mathcal")
    return _is_a_word(before) or _is_a_word(box) or has_loose_script or is_mean or bool(box.below and not before.below)


def _script(mark: str, boxes: tuple[Box, ...] | None) -> str:
    if not boxes:
        return ""
    text = _run(boxes, is_tight=True)
    if all(ord(character) in _SMALL[mark] for character in text):
        return text.translate(_SMALL[mark])
    is_one = len(boxes) == 1 and boxes[0].text != r"\frac" and not boxes[0].above
    return mark + (text if is_one or re.fullmatch(r"\([^()]*\)", text) else f"({text})")


def _operand(boxes: tuple[Box, ...], is_tight: bool, may_be_product: bool = False) -> str:
    """In brackets, unless it is one factor, or a product where that is clear enough."""
    text = _run(boxes, is_tight)
    outside = text
    while (less := re.sub(r"\([^()]*\)", "\0", outside)) != outside:
        outside = less
    if may_be_product:
        return f"({text})" if re.search(r"[+−/∫∑∏]", outside) else text
    is_single = len(boxes) == 1 and boxes[0].text != r"\frac"
    head = re.escape(_sign(boxes[0].text)) if boxes[0].text in (*NAMED, r"\Gamma") else r"(\w(_[A-Z][₀-₉]*|′+))?"
    is_call = re.fullmatch(rf"{head}\0[²³]?", outside)
    return text if is_single or is_call or re.fullmatch(r"[\d.]+|[d∂] ?\w[²³]?", text) else f"({text})"


def _bare(box: Box, is_tight: bool) -> str:
    if box.kind == "sign":
        return _sign(box.text)
    if box.kind == "words":
        return _words(box.closing)
    if box.kind == "array":
        cells = [_run(cell).strip() for cell in box.parts]
        rows = (cells[start : start + box.columns] for start in range(0, len(cells), box.columns))
        inside = "; ".join((", " if "matrix" in box.text else " ").join(row) for row in rows)
        return f"{{{inside}}}" if box.text == "cases" else f"[{inside}]"
    if box.text == r"\frac":
        return f"{_operand(box.parts[0], is_tight, True)}/{_operand(box.parts[1], is_tight)}"
    if box.text == r"\sqrt":
        return "√" + _operand(box.parts[0], is_tight)
    inside = _run(box.parts[0], is_tight)
    if box.kind == "fence":
        return _sign(box.text) + inside + _sign(box.closing)
    if box.text == r"\binom":
        return f"C({inside}, {_run(box.parts[1], is_tight)})"
    if box.text in (r"\mathit", r"\mathrm"):
        return inside.replace(" ", "")
    return (
        f"⟦{inside}⟧"
        if box.text == r"\boxed"
        else _FONTS.get(box.text, {}).get(inside, inside) + _ACCENTS.get(box.text, "")
    )
