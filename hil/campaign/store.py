"""A campaign's folder: its definition, and a log to which each finished run adds one line."""

import contextlib
import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, Self

import msgspec

from hil import __version__
from hil.campaign.definition import Definition, Request
from hil.errors import InputError
from hil.report.files import write_new
from hil.report.record import CAMPAIGN_VERSION, RunRecord
from hil.run.folder import RESULT_FILE, make_folder, versions

MANIFEST_FILE, LOG_FILE = "campaign.json", "runs.jsonl"


class _Versioned(msgspec.Struct):
    version: int


class Manifest(msgspec.Struct, frozen=True):
    version: int
    started_utc: str
    versions: dict[str, str]
    definition: Definition


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        text = path.read_bytes()
        if (version := msgspec.json.decode(text, type=_Versioned).version) > CAMPAIGN_VERSION:
            raise InputError(f"{path}: has format {version}, newer than this program reads; upgrade adcs-hil")
        return msgspec.json.decode(text, type=Manifest)
    except FileNotFoundError:
        raise InputError(f"{folder}: is a folder with no {MANIFEST_FILE}; name a campaign file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its owner and mode") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: is damaged ({error}); restore it, or start a new campaign") from None


def read_records(folder: Path) -> tuple[dict[int, RunRecord], int]:
    """The records, and their size in bytes. A last line that is not whole, as after a kill, is ignored."""
    path, records, size = folder / LOG_FILE, {}, 0
    decoder = msgspec.json.Decoder(RunRecord)
    try:
        with path.open("rb") as log:
            for line_number, line in enumerate(log, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    record = decoder.decode(line)
                except (msgspec.DecodeError, UnicodeDecodeError):
                    raise InputError(
                        f"{path}:{line_number}: is damaged; delete that line, and its run will be made again"
                    ) from None
                records[record.number], size = record, size + len(line)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); restore it") from None
    return records, size


class Store:
    """It holds the folder until closed. The hold ends with the process, however that ends."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.manifest = read_manifest(folder)
        try:
            self._log = (folder / LOG_FILE).open("r+b", buffering=0)
        except OSError as error:
            raise InputError(f"{folder / LOG_FILE}: cannot be opened to write ({error.strerror})") from None
        try:
            if not _hold(self._log):
                raise InputError(
                    f"{folder}: another process is running this campaign; wait for it, stop it, "
                    "or add --new to start a second"
                )
            self.records, self._size = read_records(folder)
        except InputError:
            self._log.close()
            raise

    @classmethod
    def create(cls, out: Path, name: str, definition: Definition) -> Self:
        folder = make_folder(out, f"{name}-campaign")
        started_utc = datetime.now(UTC).isoformat(timespec="seconds")
        manifest = Manifest(CAMPAIGN_VERSION, started_utc, versions(), definition)
        try:
            (folder / LOG_FILE).touch(exist_ok=False)
            write_new(folder / MANIFEST_FILE, msgspec.json.format(msgspec.json.encode(manifest)).decode())
        except OSError as error:
            raise InputError(f"--out {out}: cannot write there ({error.strerror}); choose another") from None
        return cls(folder)

    @property
    def finished(self) -> bool:
        return (self.folder / RESULT_FILE).exists()

    def changes(self, definition: Definition) -> list[str]:
        """Why the remaining runs would not be like those already made."""
        changed = self.manifest.definition.differences(definition)
        return changed + ["the version of adcs-hil"] * (self.manifest.versions["adcs-hil"] != __version__)

    def add(self, record: RunRecord) -> None:
        """Once this returns, the record outlives a power cut."""
        line = msgspec.json.encode(record) + b"\n"
        self._log.truncate(self._size)
        self._log.seek(self._size)
        written = 0
        while written < len(line):
            written += self._log.write(line[written:])
        os.fsync(self._log.fileno())
        self.records[record.number], self._size = record, self._size + len(line)

    def close(self) -> None:
        self._log.close()


def find_unfinished(out: Path, definition: Definition) -> Store | None:
    """The last campaign that the same command began in `out`, unless that one is finished."""
    folder = _last_begun(out, definition.request)
    if folder is None or (folder / RESULT_FILE).exists():
        return None
    store = Store(folder)
    changed = store.changes(definition)
    made = sum(record.verdict != "refused" for record in store.records.values())
    if not (changed or store.finished) and (made or not store.records):
        return store
    store.close()
    if changed and made:
        raise InputError(
            f"{' and '.join(changed)} changed since {made} runs were made in {folder}; "
            "undo the change to resume, or add --new to start again beside them"
        )
    return None


def _last_begun(out: Path, request: Request) -> Path | None:
    paths = [path for path in out.glob(f"*/{MANIFEST_FILE}") if path.is_file()]
    for path in sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path), reverse=True):
        with contextlib.suppress(InputError):  # not one that could be resumed
            if read_manifest(path.parent).definition.request == request:
                return path.parent
    return None


def _hold(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # Windows bars readers from what is locked
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
