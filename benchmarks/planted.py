"""Errors planted at random in the links that hold, and how many of them `symrel check` refutes.

python benchmarks/planted.py [COUNT [DOCUMENT...]]. Each is one slip of the pen in a right side: a sign, a number,
a symbol for another, a factor, a lost symbol. A variant that still holds is listed apart, to be read.
"""

import random
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from timing import once, row, table

from symrel.checking import checked_document
from symrel.checking.running import entry_for
from symrel.checking.walk import Walk
from symrel.documents import read_document

NOTES = Path(__file__).parents[1] / "tests/checking/notes.tex"
GREEK = "alpha beta gamma delta eta theta kappa lambda mu nu rho sigma tau".split()
SYMBOL = rf"\\(?:{'|'.join(GREEK)})(?![a-zA-Z(_])|(?<![\\a-zA-Z_])(?<!_\{{)[abcjkmnpqrstwxyz](?![a-zA-Z(_'])"


def slip(side, rng):
    """The side with one slip, or None."""
    symbols = list(re.finditer(SYMBOL, side))
    edits = {
        "sign": [(m, "+" if m[0] == "-" else "-") for m in re.finditer(r"[-+]", side)],
        "number": [(m, str(int(m[0]) % 7 + 2)) for m in re.finditer(r"(?<![_\d])(?<!_\{)\d|(?<=\d\.)\d", side)],
        "symbol": [(m, f" {other[0]} ") for m in symbols for other in symbols if other[0] != m[0]],
        "factor": [(m, f"{{2{m[0]}}}") for m in symbols if side[m.end() : m.end() + 1] != "^"],
        "lost": [(m, " ") for m in symbols if re.match(r"\s*(\\[a-z]|[a-z])", side[m.end() :])],
    }
    options = edits[rng.choice(list(edits))]
    if not options:
        return None
    match, new = rng.choice(options)
    return side[: match.start()] + new + side[match.end() :]


def variants(path, count, rng):
    """Each is a text, the number of the display that was changed, and the change."""
    lines = path.read_text("utf-8").split("\n")
    holding = [entry for entry in checked_document(path).entries if entry.status in ("proved", "confirmed")]
    links = {
        (d.number, i): link
        for d in Walk(read_document(path.parent, path.name)).displays()
        for i, link in enumerate(d.links, 1)
    }
    for _ in range(100 * count):
        entry = rng.choice(holding)
        side = links[entry.display, int(entry.id.partition(".")[2])].right.text
        number = int(entry.place.rpartition(":")[2]) - 1
        before, found, after = lines[number].rpartition(side)
        if found and entry.place.startswith(path.as_posix()) and count and (wrong := slip(side, rng)):
            count -= 1
            yield (
                "\n".join([*lines[:number], before + wrong + after, *lines[number + 1 :]]),
                entry.display,
                entry.id,
                wrong,
            )


def outcome(name, text, number, link):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(text, "utf-8")
        display = next(d for d in Walk(read_document(Path(folder), name)).displays() if d.number == number)
    index = int(link.partition(".")[2]) - 1
    entries = [entry_for(own, None, 10.0) for own in display.links[index : index + 2]]
    return next((entry for entry in entries if entry.status == "refuted"), entries[0] if entries else None)


if __name__ == "__main__":
    count, paths = int(sys.argv[1]) if sys.argv[1:] else 130, [*map(Path, sys.argv[2:])] or [NOTES]
    table("Document", "Displays", "Seconds", "Planted", "Refuted", "Conditional", "Still hold", "Missed")
    for path in paths:
        seconds, document = once(lambda path=path: checked_document(path))
        cases = list(variants(path, count, random.Random(1)))
        with ThreadPoolExecutor(2) as pool:
            found = list(pool.map(lambda case, name=path.name: outcome(name, *case[:3]), cases))
        tally = Counter(entry and entry.status for entry in found)
        holds, caught = tally["proved"] + tally["confirmed"], [tally["refuted"], tally["conditional"]]
        row(path.name, len(document.displays), seconds, len(cases), *caught, holds, len(cases) - holds - sum(caught))
        for case, entry in zip(cases, found, strict=True):
            if entry is None or entry.status != "refuted":
                print(f"    {case[2]}: {case[3]}: {entry and entry.status}: {entry and entry.basis}", file=sys.stderr)
