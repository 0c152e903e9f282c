"""The passages of a report in TeX and in HTML."""

from __future__ import annotations

import re
from collections.abc import Sequence

from markupsafe import Markup, escape

from symrel.exposition.drawing import RADIUS, drawn
from symrel.exposition.formats import Tex, joined, punctuation
from symrel.exposition.text import Block, Display, Inline, Math, Picture, Reference, Row, Source, Styled
from symrel.reporting.document import Document
from symrel.verification.verdict import STATUSES

_MATHML_TAGS = (
    "math mrow mi mo mn mtext mspace msub msup msubsup mfrac msqrt mroot mover munder munderover mtable "
    "mtr mtd mstyle mpadded menclose"
)


def mathml(latex: str, block: bool = False) -> Markup:
    from latex2mathml.converter import convert

    plain = re.sub(r"\\(?:biggl|biggr|bigl|bigr|middle)", "", latex)
    # Browsers set a lone letter in italics whatever its font, and leave no space before a function's name.
    plain = re.sub(r"\\mathrm\{([A-Za-z])\}", r"\\text{\1}", plain)
    plain = re.sub(r"(?<=[\w)}]) (?=\\(exp|ln|min|max|sinh?|cosh?|tanh?)\b)", r" \\, ", plain)
    try:
        markup = convert(rf"\displaystyle {plain}" if block else plain)
    except Exception:
        markup = "<"
    markup = re.sub(r' xmlns="[^"]*"', "", markup)
    # The converter passes text through, so anything that is not plainly MathML is shown as text.
    rest = re.sub(
        rf"</?(?:{_MATHML_TAGS.replace(' ', '|')})(?: (?!on)[a-z]+=\"[^\"<>]*\")*\s*/?>",
        "",
        markup.replace("<mo><</mo>", "<mo>&lt;</mo>"),
    )
    return (
        Markup("<code>{}</code>").format(latex)
        if "<" in rest
        else Markup(markup.replace("<mo><</mo>", "<mo>&lt;</mo>"))
    )


class _InReport(Tex):
    def styled(self, part: Styled) -> str:
        own = super().styled(part)
        return rf"\textcolor{{{part.style}}}{{{own}}}" if part.style in STATUSES else own


def in_tex(blocks: Sequence[Block], document: Document) -> str:
    return _InReport(cite=lambda source: f"[{document.number_of(source)}]")(blocks)


def _in_svg(picture: Picture) -> Markup:
    drawing = drawn(picture)
    wide, high = drawing.size.real, drawing.size.imag
    shapes, words = [], []
    for curve in drawing.curves:
        shapes.append(Markup('<path d="M{} Q{} {}"/>').format(*(f"{z.real:.1f},{high - z.imag:.1f}" for z in curve)))
    for centre, works in zip(drawing.centres, picture.works, strict=True):
        circle = Markup('<circle cx="{:.1f}" cy="{:.1f}" r="{}"/>')
        shapes += [circle.format(centre.real, high - centre.imag, own) for own in (RADIUS, RADIUS - 2)[: 2 - works]]
    for place, label in (*((z, Math(str(i))) for i, z in enumerate(drawing.centres)), *drawing.labels):
        style = f"left: {1.2 * place.real:.1f}pt; bottom: {1.2 * place.imag:.1f}pt; transform: translate(-50%, 50%)"
        words.append(Markup('<span style="position: absolute; {}">{}</span>').format(style, mathml(label.latex)))
    return Markup(
        '<div class="display"><div class="states" style="position: relative; margin: auto; width: {0:.1f}pt; '
        'font-size: 10pt; white-space: nowrap"><svg viewBox="0 0 {1:.1f} {2:.1f}" fill="none" stroke="currentColor" '
        'stroke-width=".6" style="display: block; width: 100%">{3}</svg>{4}</div></div>'
    ).format(1.2 * wide, wide, high, Markup("").join(shapes), Markup("").join(words))


def in_html(blocks: Sequence[Block], document: Document) -> Markup:
    def inline(part: Inline) -> Markup:
        if isinstance(part, Math):
            return mathml(part.latex)
        if isinstance(part, Styled):
            return Markup("<i>{}</i>" if part.style == "rule" else '<b class="{1}">{0}</b>').format(
                part.words, part.style
            )
        if isinstance(part, Reference):
            return Markup('<a href="#equation-{0}">({0})</a>').format(part.row.number)
        return escape(f"[{document.number_of(part)}]" if isinstance(part, Source) else part)

    def row(own: Row, ending: str) -> Markup:
        lines = [("" if own.alone else "= ") + own.lines[0], *(rf"\qquad {line}" for line in own.lines[1:])]
        lines[-1] += ending
        return Markup(
            '<tr{}><td class="left">{}</td><td>{}</td><td class="reason">{}</td><td class="number">{}</td></tr>'
        ).format(
            Markup(' id="equation-{}"').format(own.number) if own.number else "",
            mathml(own.left, True) if own.left else "",
            Markup("").join(Markup("<div>{}</div>").format(mathml(line, True)) for line in lines),
            Markup("").join(map(inline, joined(own.reasons))),
            f"({own.number})" if own.number else "",
        )

    def block(own: Block) -> Markup:
        if isinstance(own, Picture):
            return _in_svg(own)
        if isinstance(own, Display):
            rows = Markup("\n").join(row(r, punctuation(own, r)) for r in own.rows)
            return Markup('<div class="display"><table>\n{}\n</table></div>').format(rows)
        return Markup('<p class="note">{}</p>' if own.is_note else "<p>{}</p>").format(
            Markup("").join(map(inline, own.parts))
        )

    return Markup("\n").join(map(block, blocks))
