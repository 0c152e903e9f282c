"""Lines for a terminal, in which no user's text is markup or a control sequence."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TypeVar

from rich.console import Console
from rich.progress import track
from rich.text import Text

T = TypeVar("T")
_COLOURS = {"proved": "green", "confirmed": "green", "refuted": "red", "undecided": "yellow", "shown": "cyan"}
_COLOURS |= {"conditional": "yellow", "defined": "cyan", "unchecked": "dim"}


class Terminal:
    def __init__(self, stderr: bool = False) -> None:
        self._console = Console(highlight=False, soft_wrap=True, stderr=stderr)

    def line(self, *parts: str | tuple[str, str]) -> None:
        pairs = [(part, "") if isinstance(part, str) else part for part in parts]
        self._console.print(Text.assemble(*((re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text), own) for text, own in pairs)))

    def details(self, rows: Iterable[tuple[str, str]]) -> None:
        for label, text in rows:
            self.line((f"    {label:<10}", "dim"), text)

    @staticmethod
    def status(word: str) -> tuple[str, str]:
        return word, _COLOURS[word]


def tracked(title: str, results: Iterable[T], count: int) -> list[T]:
    """With a progress bar, if standard error is a terminal."""
    console = Console(stderr=True)
    return list(track(results, title, count, console=console, transient=True, disable=not console.is_terminal))
