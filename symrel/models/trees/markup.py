"""XML as elements that know their lines. No entity is expanded, and no other file is opened."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

from symrel.errors import SymrelError
from symrel.files import read_bytes

MOST_BYTES = 10_000_000
MOST_DEPTH = 200  # of elements within each other
_REMARKS = ("label", "attributes")


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: Path
    line: int
    children: list[Element] = field(default_factory=list)
    owner: str = ""  # the name of the innermost definition around it

    def refuse(self, complaint: str) -> NoReturn:
        within = f", in {quoted(self.owner)}" if self.owner else ""
        raise SymrelError(f"{self.file}, line {self.line}{within}: {complaint}")

    def unsupported(self, advice: str = "") -> NoReturn:
        name = f" {quoted(self.attributes['name'])}" if "name" in self.attributes else ""
        self.refuse(f"<{self.tag:.40}>{name} is not supported here.{advice}")

    def __getitem__(self, key: str) -> str:
        if not (value := self.attributes.get(key, "")):
            self.refuse(f"<{self.tag}> needs `{key}`.")
        return value

    def arguments(self, least: int, most: float | None = None) -> list[Element]:
        most = least if most is None else most
        if not least <= len(self.children) <= most:
            wanted = least if least == most else f"{least} or more" if most > 99 else f"{least} to {most}"
            self.refuse(f"<{self.tag}> takes {wanted} argument(s), but has {len(self.children)}.")
        return self.children


def quoted(name: str) -> str:
    return "`{:.80}`".format(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name))


def _text_of(file: Path) -> str:
    data = read_bytes(file, MOST_BYTES)
    for encoding in _encodings(data):
        try:
            return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except (UnicodeError, LookupError):
            continue
    raise SymrelError(f"{file}: this is not text in UTF-8, nor in an encoding that it declares. Save it as UTF-8.")


def _encodings(data: bytes) -> list[str]:
    """An editor that saves a file anew leaves its declaration as it was, so the bytes are believed first."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if 0 in data[:2]:
        return ["utf-16-le" if data[0] else "utf-16-be"]
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w-]+)""", data, re.IGNORECASE)
    return ["utf-8", declared[1].decode() if declared else "cp1252"]


def read_elements(file: Path) -> Element:
    """The root, without labels and attributes that only describe."""
    whole = _text_of(file)
    text, parser = whole.lstrip(), expat.ParserCreate()
    skipped = whole[: len(whole) - len(text)].count("\n")
    stack = [Element("", {}, file, 1)]

    def here(tag: str = "", attributes: Any = ()) -> Element:
        return Element(
            tag,
            {key: value.strip() for key, value in dict(attributes).items()},
            file,
            parser.CurrentLineNumber + skipped,
            owner=stack[-1].owner,
        )

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = here(tag.rpartition(":")[2], attributes)
        if len(stack) > MOST_DEPTH:
            element.refuse(f"elements are nested deeper than {MOST_DEPTH}, which is the limit.")
        if element.tag == "include":
            element.refuse("another file is included here, and symrel opens none. Put its contents in this one.")
        if element.tag.startswith("define-"):
            element.owner = attributes.get("name", "").strip()
        if element.tag not in _REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def words(data: str) -> None:
        if data.strip() and not any(element.tag in _REMARKS for element in stack):
            here().refuse(f"the text {quoted(data.strip())} stands outside a <label>.")

    def entity(name: str, *rest: Any) -> None:
        here().refuse(f"the entity {quoted(name)} is not expanded. Write its text in its place.")

    def doctype(name: str, outside: str | None, *rest: Any) -> None:
        # With declarations outside the file, expat drops an unknown entity from an attribute without a word.
        if outside and (found := re.search(r"&(?!(?:amp|lt|gt|quot|apos);)([^\s#&;<>]{1,80});", text)):
            place = Element("", {}, file, text.count("\n", 0, found.start()) + 1 + skipped)
            place.refuse(f"the entity {quoted(found[1])} is not expanded. Write its text in its place.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: stack.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = words, doctype
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)  # so that each is reported, and none is read
    parser.ExternalEntityRefHandler = lambda *reference: 1
    try:
        parser.Parse(text, True)
    except expat.ExpatError as problem:
        reason = expat.ErrorString(problem.code)
        raise SymrelError(f"{file}, line {problem.lineno + skipped}: this is not well-formed XML ({reason}).") from None
    return stack[0].children[0] if stack[0].children else stack[0]
