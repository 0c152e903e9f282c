"""What an Open-PSA file defines, and what each name in it refers to."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from symrel.errors import suggestion
from symrel.models.trees.markup import Element, quoted, read_elements

EVENTS = ("gate", "basic-event", "house-event")
_CONTAINERS = ("define-fault-tree", "define-component")


@dataclass(frozen=True, eq=False)
class Definition:
    kind: str
    name: str  # with the path of its containers, if it is private
    scope: str
    element: Element
    group: Definition | None = None  # of common-cause failures, if it is a member of one


class Definitions:
    def __init__(self, file: Path) -> None:
        self.root = read_elements(file)
        if self.root.tag not in ("opsa-mef", "open-psa"):
            self.root.refuse(f"an Open-PSA file starts with <opsa-mef>, not <{self.root.tag:.40}>.")
        self.all: list[Definition] = []
        self._by_name: dict[tuple[str, str], Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        self._gather(self.root, "", "public")

    def _gather(self, container: Element, scope: str, role: str) -> None:
        for element in container.children:
            kind, own_role = element.tag.removeprefix("define-"), element.attributes.get("role", role)
            if own_role not in ("public", "private"):
                element.refuse(f"a role is public or private, not {quoted(own_role)}.")
            if element.tag == "model-data":
                self._gather(element, scope, role)
            elif element.tag in _CONTAINERS:
                self._gather(element, _path(scope, element["name"]), own_role)
            elif kind != element.tag and kind in (*EVENTS, "parameter"):
                self._add(kind, element, scope, own_role)
            elif element.tag == "define-CCF-group":
                group = self._add(kind, element, scope, own_role)
                for member in part_of(element, "members").arguments(2, 10**9):
                    if member.tag not in ("basic-event", "event"):
                        member.unsupported()
                    self._add("basic-event", member, scope, own_role, group)
            else:
                element.unsupported()

    def _add(self, kind: str, element: Element, scope: str, role: str, group: Definition | None = None) -> Definition:
        path, space = _path(scope, element["name"]), _space(kind)
        new = Definition(kind, path if role == "private" else element["name"], scope, element, group)
        for table, key in ((self._by_name, new.name), (self._by_path, path)):
            if (old := table.setdefault((space, key), new)) is not new:
                element.refuse(f"{quoted(element['name'])} is defined twice, first on line {old.element.line}.")
        self.all.append(new)
        return new

    def referred(self, reference: Element, scope: str) -> Definition | None:
        """A name is looked for in its own container first."""
        name, kind = reference["name"], reference.attributes.get("type", reference.tag)
        space = _space(kind)
        found = (
            self._by_path.get((space, _path(scope, name)))
            or self._by_name.get((space, name))
            or self._by_path.get((space, name))
        )
        if found and kind not in ("event", found.kind):
            words, own = kind.replace("-", " "), found.kind.replace("-", " ")
            reference.refuse(
                f"{quoted(name)} is used as a {words:.20}, but line {found.element.line} makes it a {own}."
            )
        return found

    def required(self, reference: Element, scope: str) -> Definition:
        if (found := self.referred(reference, scope)) is None:
            name, space = reference["name"], _space(reference.tag)
            near = suggestion(name, [own for other, own in self._by_name if other == space])
            reference.refuse(f"the {reference.tag.replace('-', ' ')} {quoted(name)} is not defined.{near}")
        return found

    def named(self, name: str) -> Definition | None:
        """An event, by the name or the path that a user gives."""
        return self._by_name.get(("event", name)) or self._by_path.get(("event", name))


def _path(scope: str, name: str) -> str:
    return f"{scope}.{name}" if scope else name


def _space(kind: str) -> str:
    return kind if kind in ("parameter", "CCF-group") else "event"


def part_of(element: Element, *tags: str) -> Element:
    found = [child for child in element.children if child.tag in tags]
    if len(found) != 1:
        element.refuse(f"<{element.tag}> needs one <{tags[0]}>, but has {len(found)}.")
    return found[0]
