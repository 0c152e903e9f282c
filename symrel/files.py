"""The bytes of a user's file, with an error that says why not."""

from pathlib import Path

from symrel.errors import SymrelError


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if not path.is_file():
            raise SymrelError(f"{path}: " + ("this is not a file." if path.exists() else "there is no such file."))
        with path.open("rb") as stream:
            data = stream.read(min(most, path.stat().st_size) + 1)
    except (OSError, ValueError) as problem:
        raise SymrelError(f"{path}: the file cannot be read ({getattr(problem, 'strerror', problem)}).") from None
    if len(data) > most:
        raise SymrelError(f"{path}: the file is larger than {most} bytes, which is the limit.")
    return data
