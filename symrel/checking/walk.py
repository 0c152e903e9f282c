"""Go through a document as a reader does, noting definitions and provisos, and setting each link aside to be judged."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import sympy as sp

from symrel.checking import prose
from symrel.checking.definitions import Definition, Setting, can_be_defined, is_a_number, recurs
from symrel.checking.instance import indefinite_integrals
from symrel.checking.ledger import Ledger
from symrel.checking.links import Link
from symrel.checking.model import quantity_named_in
from symrel.checking.reading.formulas import Chain, Side, chains_of
from symrel.checking.reading.notation import DECIMAL, DIFFERENTIAL, ELLIPSIS, NAME, REMAINDER, notations
from symrel.checking.reading.reader import Context
from symrel.checking.reading.tokens import NEAR, tokens_of
from symrel.checking.reading.usage import Usage, uses_in
from symrel.checking.standard import is_standard
from symrel.documents import Document, Passage
from symrel.documents.passages import BEGIN, DISPLAY, END, HEADING, INLINE, PROSE
from symrel.documents.rows import CONTINUES, Statement, statements_of, unwrapped
from symrel.engine.working import member
from symrel.errors import SymrelError
from symrel.expressions import canonical, size
from symrel.parsing.latex_items import Item
from symrel.parsing.source import Source

_SAME_STORY = re.compile(
    r"(document|abstract|center|flush\w+|subequations|theorem|thm|lemma|prop\w*|cor\w*|def\w*|proof|solution|hint|remark|"
    r"figure|table|tabular\w*|minipage|quote|quotation|small|spacing)\*?"
)
_SAYS_SOMETHING = re.compile(
    r"[=<>≤≥∈]|\\(?:[lg]eq?|in|neq?|equiv|approx|coloneqq|triangleq)(?![a-zA-Z])|\\[lg]eqslant"
)


@dataclass
class Display:
    """`remarks` stand for what has no link: each has a place, the source and the reason."""

    number: int
    place: str
    latex: str
    links: list[Link] = field(default_factory=list)
    remarks: list[tuple[str, str, str]] = field(default_factory=list)
    is_ignored: bool = False


@dataclass(frozen=True)
class _Lexed:
    statement: Statement
    source: Source
    items: tuple[Item, ...]


class Walk:
    def __init__(self, document: Document) -> None:
        self.document, self.passages = document, document.passages
        self.usage, self.ledger, self.setting = Usage(), Ledger(), Setting()
        self._before = ""  # the words since the last display, with a $ for each inline formula
        self._last: Side | None = None
        self._rounded: dict[str, None] = {}
        self._quantities: dict[str, str] = {}
        self._taken: set[int] = set()
        self._topics = frozenset(name for name, words in prose.TOPICS.items() if words.search(document.source.text))
        section = 0
        for passage in self.passages:
            section += passage.kind == HEADING
            for lexed in self._lexed(passage) if passage.kind in (INLINE, DISPLAY) else ():
                if isinstance(lexed, _Lexed):
                    self.usage.add(lexed.items, lexed.source, section)

    def _lexed(self, passage: Passage) -> Iterator[_Lexed | tuple[str, str, str]]:
        place = self.document.source.place(passage.opening or passage.start)
        try:
            statements = statements_of(self.document.expanded(passage.start, passage.end), passage.name)
        except SymrelError as problem:
            yield place, self.document.text(passage), str(problem).removeprefix(f"{place}: ")
            return
        for statement in statements:
            try:
                source = Source(statement.source.text)
                with source.at(0):
                    yield _Lexed(statement, source, tokens_of(source))
            except SymrelError as problem:
                place = statement.source.place(getattr(problem, "offset", 0))
                yield place, statement.source.text, str(problem).partition("\n")[0]

    def _chains(self, passage: Passage, remarks: list[tuple[str, str, str]]) -> list[Chain]:
        chains = []
        for lexed in self._lexed(passage):
            if not isinstance(lexed, _Lexed):
                remarks.append(lexed)
                continue
            statement, source = lexed.statement, lexed.source
            try:
                with source.at(0):
                    context = Context(self.usage, self.setting.section, uses_in(lexed.items, source))
                    found = chains_of(statement.source, lexed.items, source, context)
            except SymrelError as problem:
                remarks.append((statement.source.place(0), source.text, str(problem).partition("\n")[0]))
            else:
                chains += [replace(chain, doubt=chain.doubt or statement.doubt) for chain in found]
        return chains

    def displays(self) -> Iterator[Display]:
        for index, passage in enumerate(self.passages):
            if passage.kind == HEADING:
                self._advance("section", "turn")
                self._before = ""
            elif passage.kind in (BEGIN, END) and not _SAME_STORY.fullmatch(passage.name):
                self._advance("turn")
            elif passage.kind == PROSE:
                self._hear(self.document.text(passage))
            elif passage.kind == INLINE:
                self._inline(index)
                self._before += " $ "
            elif passage.kind == DISPLAY:
                self._advance("display")
                yield self._display(index)
                self._before = ""

    def _advance(self, *counts: str) -> None:
        self.setting = replace(self.setting, **{name: getattr(self.setting, name) + 1 for name in counts})

    def _hear(self, text: str) -> None:
        words = prose.plain(text)
        self._advance(*["turn"] * bool(prose.TURNS.search(text)), *["figures"] * prose.has_a_number(words))
        self._before = (self._before + words)[-2000:]

    def _inline(self, index: int) -> list[sp.Basic]:
        """Gives its provisos."""
        if index in self._taken:
            return []
        self._taken.add(index)
        passage = self.passages[index]
        text = self.document.text(passage)
        self._note_quantity(text, self._before)
        if r"\sim" in text:
            self._advance("turn")
        if not _SAYS_SOMETHING.search(text):
            self._advance(*["figures"] * bool(re.search(r"(?<![_^{\d])\d", text)))
            conditions = _said_in_words(self._before, text, self.document.text(self.passages[index + 1]))
        else:
            chains = self._chains(passage, [])
            for chain in chains:
                self._record(self._with_its_range(chain, index), is_inline=True)
            conditions = [condition for chain in chains for condition in (*chain.conditions, *chain.asserted)]
        self.ledger.provide(conditions, self.setting)
        return conditions

    def _with_its_range(self, chain: Chain, index: int) -> Chain:
        """As in "f(x) = 2x for 0 < x < 1". A range in words leaves the function in doubt."""
        arguments = getattr(chain.sides[0].value, "arguments", ()) if chain.sides else ()
        following = self.passages[index + 1 : index + 3]
        if not arguments or not following or following[0].kind != PROSE:
            return chain
        words = prose.plain(self.document.text(following[0])[:200])
        if following[-1].kind == INLINE and re.fullmatch(r"[\s,(]*(for|if|when|on|where)?\s*(all\s*)?", words):
            found = (c for own in self._chains(following[-1], []) for c in (*own.conditions, *own.asserted))
            if ranges := [c for c in found if c.has(*arguments) and not isinstance(c, sp.Eq)]:
                return replace(chain, conditions=(*chain.conditions, *ranges))
        return _with_a_range_in(prose.MOVES_ON.split(words)[0], chain)

    def _note_quantity(self, formula: str, words: str) -> None:
        head = re.match(r"[\s&]*(?:\\label\{[^{}]*\})?\s*(\\?[a-zA-Z]+)\s*\(\s*[a-z]\s*\)", formula)
        if head and (quantity := quantity_named_in(prose.last_sentence(words).rpartition("$")[2])) is not None:
            self._quantities = self._quantities | {canonical(head[1]): quantity}

    def _what_follows(self, index: int) -> tuple[list[int], str]:
        """The inline formulas and the words that finish a display's sentence."""
        has_ended = re.search(
            r"\.\s*(\\\\|\\label\{[^{}]*\}|\\end\{\w+\}|\\nonumber|\s)*$",
            self.document.text(self.passages[index])[-200:],
        )
        inlines, words = [], ""
        for later in range(index + 1, min(index + 60, len(self.passages))):
            passage = self.passages[later]
            if passage.kind == INLINE:
                inlines.append(later)
            elif passage.kind == PROSE:
                text = prose.plain(self.document.text(passage)[:2000])
                text = text.lstrip() if later == index + 1 else text
                if later == index + 1 and (not prose.GOES_ON.match(text) or (has_ended and text[:1].islower())):
                    return [], "" if has_ended else prose.MOVES_ON.split(text)[0]
                words += (parts := prose.MOVES_ON.split(text))[0]
                if len(parts) > 1:
                    break
            elif passage.kind != END or passage.name != "subequations":
                break
        return inlines, words

    def _display(self, index: int) -> Display:
        passage, source = self.passages[index], self.document.source
        try:
            latex = unwrapped(self.document.expanded(passage.start, passage.end), passage.name)[0].text
        except SymrelError:
            latex = self.document.text(passage)
        display = Display(self.setting.display, source.place(passage.opening), latex, is_ignored=passage.is_ignored)
        chains = self._chains(passage, display.remarks)
        self._note_quantity(self.document.text(passage), self._before)
        inlines, trail = self._what_follows(index)
        after = [condition for later in inlines for condition in self._inline(later)]
        after += [
            condition for chain in chains if not chain.sides for condition in (*chain.conditions, *chain.asserted)
        ]
        for chain in chains[1:]:
            if chain.is_aside or _is_a_setting(chain):
                self._record(chain, is_inline=True)
        doubt = "the next display may go on from this one" * self._is_continued(index)
        for chain in filter(lambda chain: chain.sides, chains):
            chain = replace(chain, conditions=(*chain.conditions, *after), doubt=chain.doubt or doubt)
            chain = self._joined_on(chain)
            display.links += self._links(chain, f"{chain.words} {trail}")
            self._record(_with_a_range_in(trail, chain), is_inline=False)
            self.ledger.provide([*chain.conditions, *(c for c in chain.asserted if size(c) < 8)], self.setting)
            self._last = chain.sides[-1]
            if len(chain.sides) == 1 and len(chains) == 1:
                (side,) = chain.sides
                display.remarks.append((side.place, side.text, side.problem))
        if not display.links and not display.remarks:
            display.remarks.append((display.place, self.document.text(passage), ""))
        return display

    def _is_continued(self, index: int) -> bool:
        following = self.passages[index + 1 : index + 3]
        if len(following) < 2 or following[1].kind != DISPLAY or self.document.text(following[0]).strip():
            return False
        return bool(CONTINUES.match(self.document.text(following[1])))

    def _joined_on(self, chain: Chain) -> Chain:
        """A chain that opens with its sign goes on from the one before."""
        if chain.sides[0].text or self._last is None or len(chain.sides) < 2:
            return chain
        doubt = "it goes on from an earlier display" * bool(re.search(r"\w", self._before))
        return replace(chain, sides=(replace(self._last, relation=""), *chain.sides[1:]), doubt=chain.doubt or doubt)

    def _links(self, chain: Chain, beside: str) -> Iterator[Link]:
        head, anchor = chain.sides[0].value, chain.sides[0]
        has_head = can_be_defined(head)
        for place, (left, right) in enumerate(pairwise(chain.sides)):
            # A side such as P(T > t) may only say what its neighbours stand for.
            is_a_gloss = place > 0 and self._is_unknown(left) and left.relation == "=" and not self._is_unknown(anchor)
            anchor = left = anchor if is_a_gloss else left
            values = [v for side in (left, right) for v in (side.value, *side.others.values()) if v is not None]
            definitions = self.ledger.definitions_for([*values, *chain.conditions], self.setting)
            bodies = (body for definition in definitions for body in (definition.head, *definition.bodies))
            symbols = set().union(*(expr.atoms(sp.Symbol) for expr in (*values, *bodies)))
            uses = self.usage.sections[self.setting.section]
            is_circular = place > 0 and has_head and any(value.has(head) for value in values)
            is_a_second_name = place == 1 and has_head and _is_a_function_as_such(left.value)
            doubt = "its left side may be getting a new meaning" * is_a_second_name
            doubt = doubt or "the chain comes back to the name that it began with" * is_circular
            earlier = sp.Tuple(*(side.value for side in chain.sides[:place] if side.value is not None))
            yield Link(
                left,
                right,
                self.setting,
                is_naming=place == 0 and has_head and right.relation == "=",
                is_derived=place > 0 and (has_head or len(chain.sides) > 2),
                is_implied=chain.is_implied,
                integrated_in=next((node.slots[1] for node in indefinite_integrals(earlier)), None),
                doubt=chain.doubt or doubt,
                conditions=chain.conditions,
                provisos=tuple(self.ledger.provisos_for(symbols, self.setting)),
                definitions=tuple(definitions),
                ties=tuple(self.ledger.ties_for(symbols, self.setting)),
                lead=prose.last_sentence(self._before),
                beside=beside,
                paragraph=self._before[-600:],
                topics=self._topics,
                rounded=frozenset(list(self._rounded)[-40:]),
                moving=frozenset({*uses.called, *uses.moving} & {symbol.name for symbol in symbols}),
                quantities=self._quantities,
            )
            if left.value is not None and right.value is not None:
                new = set(notations(right.value, DECIMAL)) - set(notations(left.value, DECIMAL))
                is_given = place == 0 and has_head and right.relation == "="
                is_given |= not (right.printed or is_a_number(left.value))
                self._rounded |= dict.fromkeys(decimal.stem for decimal in new if not is_given)

    def _is_unknown(self, side: Side) -> bool:
        value = side.value
        return value is None or (can_be_defined(value) and not is_standard(value) and not self.ledger.latest(value))

    def _record(self, chain: Chain, is_inline: bool) -> None:
        """Each name among equal sides gets the others as its meaning, if it leads them or has none yet."""
        sides = list(chain.sides[:1])
        for side in chain.sides[1:]:
            if side.relation != "=" and not (side.relation == NEAR and side.printed):
                break
            sides.append(side)
        sides = [side for side in sides if side.value is not None and not side.has_matrices]
        if len(sides) < 2 or any(isinstance(condition, sp.Eq) for condition in chain.conditions):
            return
        if not any(can_be_defined(side.value) for side in sides):
            self.ledger.tie(sides[0].value - sides[-1].value, self.setting)
        for side in sides:
            head, root = _head_of(side.value)
            is_first = side is chain.sides[0]
            if can_be_defined(head) and (is_first or side.defines or self._is_unknown(side)):
                self._define(chain, head, root, [other for other in sides if other is not side], is_inline, is_first)

    def _define(self, chain: Chain, head: sp.Expr, root: bool, sides: list[Side], is_inline: bool, leads: bool) -> None:
        usable = [side for side in sides if not notations(side.value, DIFFERENTIAL, ELLIPSIS, REMAINDER)]
        usable = [side for side in usable if not recurs(head, side.value)]
        if len(usable) < len(sides) and head.is_Symbol:
            self.ledger.tie(head - sides[-1].value, self.setting)
        bodies = tuple(sp.sqrt(side.value) if root else side.value for side in usable)
        if not bodies or (is_standard(head) and bodies[0].has(sp.Integral)):
            return
        earlier = self.ledger.latest(head)
        near = earlier if earlier is not None and earlier.setting.turn == self.setting.turn else None
        is_known = (earlier is not None and earlier.head != head) or (near is not None and not near.is_a_value)
        if getattr(head, "arguments", ()) and all(map(is_a_number, bodies)) and (bodies[-1] == 0 or is_known):
            return  # a value of the function, or an equation for its argument
        is_a_branch = near is not None and bool(near.conditions and chain.conditions != near.conditions)
        is_a_branch &= bool(chain.conditions)
        is_vague = bool(chain.doubt) or is_a_branch or chain.is_implied or any(side.is_vague for side in usable)
        is_vague = is_vague or bool(prose.APPROXIMATES.search(prose.last_sentence(self._before))) or not leads
        is_vague = is_vague or any(side.relation == r"\propto" for side in chain.sides)
        text = f"{(chain.sides[0] if leads else sides[0]).text} = {(usable[-1] if leads else chain.sides[-1]).text}"
        place = chain.sides[0].place
        self.ledger.define(Definition(head, bodies, chain.conditions, text, place, self.setting, is_inline, is_vague))


def _head_of(side: sp.Expr) -> tuple[sp.Expr, bool]:
    """σ² = … defines σ."""
    is_square = side.is_Pow and side.exp == 2 and side.base.is_Symbol and side.base.name.startswith(("sigma", "s_"))
    return (side.base, True) if is_square else (side, False)


def _with_a_range_in(words: str, chain: Chain) -> Chain:
    is_bounded = not chain.conditions and prose.BOUNDS_A_FUNCTION.search(words)
    return replace(chain, doubt="its range is given in words") if is_bounded else chain


def _is_a_function_as_such(side: sp.Expr | None) -> bool:
    arguments = side.arguments if getattr(side, "category", "") == NAME else ()  # type: ignore[union-attr]
    return bool(arguments) and all(argument.is_Symbol for argument in arguments) and not is_standard(side)


def _is_a_setting(chain: Chain) -> bool:
    """Such as ρ = λ/μ after the formula that uses ρ."""
    return len(chain.sides) == 2 and isinstance(chain.sides[0].value, sp.Symbol) and not chain.is_implied


def _said_in_words(before: str, formula: str, after: str) -> list[sp.Basic]:
    """As in "with probability p" and "n is a positive integer"."""
    if not re.fullmatch(r"\s*(\\[a-z]+|[a-zA-Z])\s*", formula):
        return []
    symbol, after = sp.Symbol(canonical(formula.strip())), after[:80]
    if re.search(r"probability(\s+of\s+\w+)?\s*$", before[-60:]) or re.match(
        r"\s*(is|be) (a|the) (\w+ )?probability", after
    ):
        return [symbol > 0, symbol < 1]
    kind = r"(integer|whole number|natural number)s?"
    if re.search(kind + r"\s*$", before[-40:]) or re.match(rf"\s*(is |be |,)?\s*an? ([\w-]+ )?{kind}", after):
        return [member(symbol, sp.S.Integers)]
    return []
