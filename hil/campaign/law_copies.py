"""A worker's copies of laws' files that its own computer lacks."""

import functools
import hashlib
import tempfile
from pathlib import Path, PureWindowsPath

from hil.run.user_code import sha256_of


def find_law(place: str, sha256: str, content: bytes | None) -> Path | None:
    """The file in its own place is best, since its neighbours are there. None if it has to be sent."""
    if sha256_of(Path(place)) == sha256:
        return Path(place)
    digest = hashlib.sha256(sha256.encode()).hexdigest()  # a safe name, whatever was sent
    copy = Path(_folder().name, digest, PureWindowsPath(place).name)
    if content is not None and sha256_of(copy) != sha256:
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(content)
    return copy if sha256_of(copy) == sha256 else None


@functools.cache
def _folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="hil-laws-")
