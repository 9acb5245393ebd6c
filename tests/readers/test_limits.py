"""Under a cap of 1 GB, input over each limit is refused at once, and input just under it is read."""

import gzip
import json
import resource
import struct
import subprocess
import sys
import zlib

import can
import pytest
import zstandard

from hil.errors import InputError
from hil.readers.document import read_document
from hil.trace.container import FRAME
from hil.trace.writer import new_trace
from hil.world.time import Instant
from tests.world.orbits import SPROUT

MIB = 2**20
READERS = {
    "yaml": "from hil.readers.document import read_document as read",
    "csv": "from hil.trace.imports.telemetry import import_telemetry as i; read = lambda path: i(path, None)",
    "log.gz": "from hil.trace.imports.can_logs import import_can_log as i; read = lambda path: i(path, None)",
    "blf": "from hil.trace.imports.can_logs import import_can_log as i; read = lambda path: i(path, None)",
    "dbc": "from hil.trace.imports.dbc import DbcDecoder as read",
    "orbit": "from hil.readers.ephemeris_files import read_orbit as read",
    "mcap": "from hil.trace import Trace; read = lambda path: sum(1 for _ in Trace(path).records())",
}
PROGRAM = """
import json, pathlib, sys, time
from hil.errors import InputError
{}
try:
    error = read(pathlib.Path(sys.argv[1])) and None
except InputError as caught:
    error = str(caught)
peak_kb = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([error, time.process_time(), int(peak_kb) / 1000]))
"""


def aliased(characters, times):
    return f"a: &a {'x' * characters}\nb: [{', '.join(['*a'] * times)}]\n"


def table(size):
    row = ",0.1234,-0.5678,0.9012,18.123,-2.456,-44.789\n"
    return "t,a,b,c,d,e,f\n" + "".join(f"{number:07}{row}" for number in range(size // (7 + len(row))))


def packed(*pieces):
    return b"".join(gzip.compress(piece, 1) * times for piece, times in pieces)


def blf(path, size):
    with can.BLFWriter(path) as writer:
        writer(can.Message(1.7e9, 0x123))
    filler = struct.pack("<4sHHII", b"LOBJ", 16, 1, size, 999) + bytes(size - 16)
    body = struct.pack("<H6xI4x", 2, size) + zlib.compress(filler, 1)
    body += bytes(-len(body) % 4)
    return path.read_bytes() + struct.pack("<4sHHII", b"LOBJ", 16, 1, 16 + len(body), 10) + body


def dbc(size):
    signals = "".join(f' SG_ Signal{n} : {8 * n}|8@1+ (0.5,0) [0|127] "V" Vector__XXX\n' for n in range(8))
    return 'VERSION ""\n' + "".join(
        f"BO_ {2**31 + n} M{n:05}: 8 A\n{signals}" for n in range(size // (len(signals) + 27))
    )


def oem(count):
    start = Instant.parse("2026-01-01")
    return (
        "CCSDS_OEM_VERS = 2.0\nMETA_START\nCENTER_NAME = EARTH\n"
        "REF_FRAME = GCRF\nTIME_SYSTEM = UTC\nMETA_STOP\n"
        + "".join(f"{start.after(second).iso()} 7000 {second} 0 0 1 0\n" for second in range(count))
    )


def trace(path, message_bytes=2, record_bytes=0, unpacked_bytes=0):
    with new_trace(path, {}) as writer:
        writer.write("/host/notice", 0, 0, b" " * message_bytes)
        writer.flush()
        start = path.read_bytes()
    if record_bytes:
        return start + FRAME.pack(6, record_bytes) + bytes(record_bytes)

    data = zstandard.compress(
        FRAME.pack(0x80, max(unpacked_bytes - 9, 0)) + bytes(max(unpacked_bytes - 9, 0))
    )
    body = struct.pack("<16xQII4sQ", max(unpacked_bytes, 9), 0, 4, b"zstd", len(data)) + data
    return start + FRAME.pack(6, len(body)) + body


FRAME_LINE, TLE = b"(1.0) can0 123#01\n", "\n".join(SPROUT)
# The suffix, what makes a file of a given size, and sizes just under and over the limit.
LIMITS = {
    "YAML bytes": ("yaml", lambda _, n: f"a: {'x' * (n - 3)}", 10**6, 10**6 + 1),
    "YAML characters": ("yaml", lambda _, n: aliased(*n), (199, 20_000), (660_000, 20_000)),
    "YAML values": ("yaml", lambda _, n: f"a: [{'x,' * n}]", 399_000, 499_000),
    "table bytes": ("csv", lambda _, n: table(n), 64 * MIB - 100, 64 * MIB + 100),
    "table lines": ("csv", lambda _, n: "t,x\n" + "0,1\n" * n, 9_999_999, 10**7),
    "table columns": (
        "csv",
        lambda _, n: f"t{',x' * (n - 1)}\n" + f"0{',1' * (n - 1)}\n" * 600,
        2000,
        49_000,
    ),
    "table line": ("csv", lambda _, n: f"t,x\n0,{'a' * (n - 2)}\n1,b\n", 100_000, 60 * MIB),
    "CAN line": (
        "log.gz",
        lambda _, n: packed((FRAME_LINE, 1), (b" " * min(n, MIB), n // MIB or 1)),
        10_000,
        1500 * MIB,
    ),
    "CAN lines": ("log.gz", lambda _, n: packed((FRAME_LINE, 1), (b"\n" * 10_000, n)), 10, 150_000),
    "BLF block": ("blf", blf, 16 * MIB, 200 * MIB),
    "DBC bytes": ("dbc", lambda _, n: dbc(n), 4 * MIB - 10_000, 5 * MIB),
    "orbit bytes": ("orbit", lambda _, n: f"#{'x' * 68}\n" * (n // 70) + TLE, 32 * MIB - 200, 32 * MIB + 200),
    "orbit lines": ("orbit", lambda _, n: "name\n" * n + TLE, 999_990, 6 * 10**6),
    "ephemeris states": ("orbit", lambda _, n: oem(n), 100_000, 100_001),
    "MCAP message": ("mcap", lambda path, n: trace(path, message_bytes=n), 8 * MIB - 100, 8 * MIB + 1),
    "MCAP record": ("mcap", lambda path, n: trace(path, record_bytes=n), 64 * MIB, 64 * MIB + 1),
    "MCAP chunk": ("mcap", lambda path, n: trace(path, unpacked_bytes=n), 64 * MIB, 300 * MIB),
}


def read_under_a_cap(folder, name, size):
    suffix, make, *_ = LIMITS[name]
    path = folder / f"input.{suffix}"
    content = make(path, size)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(READERS[suffix]), path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
        capture_output=True,
        text=True,
    )
    path.unlink()
    assert done.returncode == 0, done.stderr[-2000:]
    error, processor_s, peak_mb = json.loads(done.stdout)
    print(f"{name}: {'refused' if error else 'read'} in {processor_s:.1f} s and {peak_mb:.0f} MB")
    return error, processor_s, peak_mb


@pytest.mark.long
@pytest.mark.parametrize("name", LIMITS)
def test_input_over_a_limit_is_refused_cheaply(tmp_path, name):
    error, processor_s, peak_mb = read_under_a_cap(tmp_path, name, LIMITS[name][3])
    assert "limit" in error and processor_s < 5 and peak_mb < 300


@pytest.mark.long
@pytest.mark.parametrize("name", LIMITS)
def test_input_just_under_a_limit_is_read(tmp_path, name):
    error, _, peak_mb = read_under_a_cap(tmp_path, name, LIMITS[name][2])
    assert error is None and (peak_mb < 500 or name != "table bytes")


def test_a_long_text_that_is_aliased_many_times_is_refused_at_its_line(tmp_path):
    (tmp_path / "a.yaml").write_text(aliased(5000, 1000))
    with pytest.raises(InputError, match=r"a\.yaml:2: .*4,000,000 characters"):
        read_document(tmp_path / "a.yaml")
