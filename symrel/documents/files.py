"""Reading a user's text file, however it was saved."""

import codecs
import os
import re
import tempfile
import warnings
from pathlib import Path

from symrel.errors import SymrelError, SymrelWarning
from symrel.files import read_bytes

MOST_BYTES = 2_000_000
_PUNCTUATION = "‘’‚“”„«»–—…•·¡¿\u00a0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_file(path: Path, tells_every_guess: bool = False, most: int = MOST_BYTES) -> str:
    """The text, with plain line ends. Without a byte-order mark it is UTF-8, UTF-16 or else Windows-1252.

    A guess gets a warning if the text looks garbled, or with `tells_every_guess` always.
    """
    data = read_bytes(path, most)
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) / 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
        if tells_every_guess:
            warnings.warn(f"{path}: the file has no byte-order mark, and was read as UTF-16.", SymrelWarning, 2)
    try:
        text = data.decode(encodings[0]) if encodings else _utf8_or_windows(data)
    except UnicodeDecodeError:
        raise SymrelError(f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.") from None
    if not encodings:
        _warn_of_another_code_page(path, data, tells_every_guess)
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _utf8_or_windows(data: bytes) -> str:
    """Byte by byte, so that one stray character does not garble the Greek in the rest of the file."""
    text = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]+", lambda run: _windows(run[0].encode("utf-8", "surrogateescape")), text)


def _windows(data: bytes) -> str:
    """Five bytes mean nothing in Windows-1252, and do in Shift JIS or GBK, whose formulas can be read all the same."""
    return data.decode("cp1252", "replace")


def _warn_of_another_code_page(path: Path, data: bytes, always: bool) -> None:
    """No file says which code page it is in, but other scripts do not look like Western words in Windows-1252."""
    text = data.decode("utf-8", "surrogateescape")
    for run in re.finditer("[\udc80-\udcff]+", text):
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        read = _utf8_or_windows(run[0].encode("utf-8", "surrogateescape"))
        if always or not _is_western(read, before.isalpha(), after.isalpha()):
            line = text.count("\n", 0, run.start()) + 1
            warnings.warn(
                f"{path}:{line}: the file is not UTF-8, so it was read as Windows-1252, which gives `{read:.20}`. "
                "If that is garbled, save the file as UTF-8.",
                SymrelWarning,
                stacklevel=4,
            )
            return


def _is_western(run: str, after_letter: bool, before_letter: bool) -> bool:
    """Whether these characters are punctuation, a unit, or an accented letter or two of a Latin word."""
    letters = run.strip(_PUNCTUATION)
    if len(run) > 3 or len(letters) > 2:
        return False
    if re.fullmatch("[µ°±×÷§©®™€£½¼¾²³ºª]*", letters):
        return not (letters and after_letter and before_letter) and len(letters) < 2
    return letters.isalpha() and (after_letter or before_letter or letters in "àÀéÉèÈåÅ")


def write_file(path: Path, content: str | bytes) -> None:
    """All or nothing: a failure leaves the old file whole."""
    temporary = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".symrel-") as folder:
            temporary = Path(folder) / path.name
            temporary.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8", "replace"))
            os.replace(temporary, path)
    except OSError as problem:
        raise SymrelError(f"{path}: the file cannot be written ({problem.strerror}).") from None
