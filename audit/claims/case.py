"""A claim: a filled template, left true, or made false by an edit or by dropping the condition that it needs."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from audit.claims import calculus, others  # noqa: F401
from audit.claims.judging import Sides, judge
from audit.claims.table import DECLARATIONS, TEMPLATES, Template, filling, simplest
from audit.findings import Log

WIDENED = "widened"
EDITS = [
    "2*({})",
    "-({})",
    "({})*Rational(1001, 1000)",
    "({})*(1 + Rational(1, 10**11))",
    "({}) + Rational(1, 10**6)",
    "literal",
    "literal",
    "sign",
]


@dataclass(frozen=True)
class ClaimCase:
    template: Template
    blanks: tuple[tuple[str, str], ...]
    edit: str = ""
    place: int = 0  # which literal or sign an edit changes
    is_flipped: bool = False

    @classmethod
    def drawn(cls, rng: random.Random) -> ClaimCase:
        (template,) = rng.choices(TEMPLATES, [template.weight for template in TEMPLATES])
        edit = ""
        if template.where and rng.random() < 0.5:
            edit = WIDENED
        elif template.holds and template.relation == "=" and not template.in_study and rng.random() < 0.45:
            edit = rng.choice(EDITS)
        return cls(template, tuple(filling(rng).items()), edit, rng.randrange(100), rng.random() < 0.2)

    @property
    def label(self) -> str:
        way = "false" if not self.template.holds else WIDENED if self.edit == WIDENED else "edited" * bool(self.edit)
        return f"{self.template.topic}, {way or 'true'}"

    def _filled(self, text: str) -> str:
        return text.format(**dict(self.blanks))

    def _edited(self, right: str) -> str:
        if self.edit in ("", WIDENED):
            return right
        pattern = {"literal": r"(?<![\w.])\d+(?![\w.])", "sign": r"(?<= )[+-](?= )"}.get(self.edit)
        if not pattern or not (found := list(re.finditer(pattern, right))):
            return (EDITS[0] if pattern else self.edit).format(right)
        match = found[self.place % len(found)]
        new = {"+": "-", "-": "+"}.get(match[0]) or str(int(match[0]) + 1)
        return right[: match.start()] + new + right[match.end() :]

    def run(self, log: Log) -> None:
        template = self.template
        left, right, where = map(self._filled, (template.left, template.right, template.where))
        with log.checking("verdict"):
            if template.in_study:
                study = f"[[equation]]\nid = '1'\nof = '{left}'\nlatex = '{right}'\n"
                lines = [
                    "import pathlib, tempfile",
                    "folder = tempfile.TemporaryDirectory()",
                    f"(path := pathlib.Path(folder.name, 'study.toml')).write_text({study!r})",
                ]
                log.define(lines)
                judge(log, "load(path).verify()[0]", Sides(holds=True))
                return
            claimed = self._edited(right)
            used = set(re.findall(r"\b\w\b", f"{left} {claimed} {where}"))
            log.define(
                [*(line for name, line in DECLARATIONS.items() if name in used), f"left, right = {left}, {claimed}"]
            )
            sides = Sides(
                holds=template.holds and not self.edit,
                right=log.names["right"],
                original=log.run(right) if template.holds and template.relation == "=" else None,
                where=log.run(where) if where else None,
                is_widened=self.edit == WIDENED,
                is_edited=self.edit not in ("", WIDENED),
                left=getattr(log.names["left"], "result", log.names["left"]),
                relation=template.relation,
            )
            is_flipped = self.is_flipped and template.relation == "=" and "derive" not in left
            options = f", assume=[{where}]" if where and not sides.is_widened else ""
            options += f", relation={template.relation!r}" if template.relation != "=" else ""
            pair = "right, left" if is_flipped else "left, right"
            judge(log, f"verify({pair}{options}, seconds={log.limit})", sides)

    def smaller(self, check: str) -> Iterator[ClaimCase]:
        if self.is_flipped:
            yield replace(self, is_flipped=False)
        if self.edit in EDITS[1:]:
            yield replace(self, edit=EDITS[0])
        for name, text in self.blanks:
            if text != simplest(name) and f"{{{name}}}" in self.template.left + self.template.right:
                yield replace(self, blanks=tuple({**dict(self.blanks), name: simplest(name)}.items()))
