"""The one place where users' text files are decoded."""

import codecs
import itertools
import logging
import re
from pathlib import Path

from hil.errors import InputError

DEFAULT_LIMIT_BYTES = 16 * 2**20
MOST_LINES = 1_000_000

_JUDGED = 2**20  # of a large file, no more is looked at to tell its encoding
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,60}encoding=["']([\w-]{1,30})["']""")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
# Shift-JIS lead bytes (kana, Greek, signs, some kanji) that Western text all but never holds.
_JAPANESE_LEADS = b"\x81\x82\x83\x8d\x8f\x90\x9d"
_COMMON_KANJI_LEADS = range(0x88, 0x99)
# Other scripts, read as Windows-1252, give long runs of different accented letters and signs.
_NOT_WESTERN = re.compile(r"([^\x00-\x7f\xa0])(?!\1)[^\x00-\x7f\xa0]{3}")


def read_text(path: str | Path, limit_bytes: int = DEFAULT_LIMIT_BYTES, most_lines: int = MOST_LINES) -> str:
    """The file's text with plain line ends, whichever usual encoding it was saved in."""
    text = _decode(_read_bytes(Path(path), limit_bytes), path).rstrip(
        "\x1a"
    )  # the end-of-file mark of DOS tools
    if _CONTROL.search(text):
        raise _not_text(path)
    # Files that were joined together have a mark at each seam.
    for old, new in (("\ufeff", ""), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(old, new)
    if text.count("\n") > most_lines:
        raise InputError(f"{path}: has more than the limit of {most_lines:,} lines; is it the right file?")
    return text


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        if path.is_dir():
            raise IsADirectoryError
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file; check its name and folder") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder; name a file in it") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it; check its owner and mode") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: is larger than the limit of {limit_bytes:,} bytes; is it the right file?")
    return data


def _decode(data: bytes, path: str | Path) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{path}: is marked as {encoding.upper()} but is damaged at byte {error.start}; "
                    "save it again as UTF-8"
                ) from None
    text = _decode_wide(data) if b"\0" in data else _decode_narrow(data, path)
    if text is None:
        raise _not_text(path)
    return text


def _decode_wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark. Our files are largely ASCII, and so only under the right reading."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = _attempt(data, encoding)
        if text and 2 * len(text.encode("ascii", "ignore")) > len(text):
            return text
    return None


def _decode_narrow(data: bytes, path: str | Path) -> str | None:
    """A code page does not name itself, so one is taken only where the text fits it, and the user is told."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first_odd = error.start
    line = data.count(b"\n", 0, first_odd) + 1
    if (declared := _XML_ENCODING.match(data)) and (text := _attempt(data, declared[1].decode())):
        return text
    kept = data[first_odd - min(first_odd, _JUDGED) : first_odd + _JUDGED].decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", kept)) >= kept.count("\ufffd"):
        raise InputError(
            f"{path}:{line}: has a byte that does not belong in this UTF-8 file; retype that line"
        )
    japanese, western = _attempt(data, "cp932"), _attempt(data, "cp1252")
    if japanese and _looks_japanese(japanese):
        text, name = japanese, "Shift-JIS"
    elif western and not _NOT_WESTERN.search(western):
        text, name = western, "Windows-1252"
    else:
        return None
    logging.getLogger(__name__).info("%s is not UTF-8, so it was read as %s", path, name)
    return text


def _looks_japanese(text: str) -> bool:
    """Western text often decodes as Shift-JIS too, but into lone or rare kanji."""
    for run in {found[0] for found in itertools.islice(re.finditer(r"[^\x00-\x7f]{1,99}", text), _JUDGED)}:
        leads = [character.encode("cp932")[0] for character in run]
        if any(lead in _JAPANESE_LEADS for lead in leads) or sum(x in _COMMON_KANJI_LEADS for x in leads) > 1:
            return True
    return False


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        return None


def _not_text(path: str | Path) -> InputError:
    return InputError(f"{path}: is binary, or text in an unknown encoding; save it as plain text in UTF-8")
