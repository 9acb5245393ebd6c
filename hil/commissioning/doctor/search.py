"""Where, and at which baud, a missing device really answers. It only asks devices who they are."""

import contextlib
import re
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from hil.commissioning.doctor.findings import DeviceFinding
from hil.config.bench import Bench
from hil.run.device_lines import PortLine
from hil_drivers.board_link import codec as board_link
from hil_drivers.clock import MILLISECOND
from hil_drivers.errors import DeviceError
from hil_drivers.ports import SerialPort
from hil_drivers.settings import SerialSettings
from hil_drivers.vn100 import codec as vn100

_BAUDS = (9600, 115_200, 19_200, 38_400, 57_600, 4800, 230_400, 460_800, 921_600)
_REPLY_NS = 300 * MILLISECOND
_LONGEST_REPLY = 4096
_IDN = b"\n*IDN?\n"  # the first line end finishes whatever a wrong baud left

# Each driver's question, and what marks its device's answer.
_QUESTIONS = {
    "kepco-bop": (_IDN, "KEPCO"),
    "rigol-dp832": (_IDN, "RIGOL"),
    "keysight-e3631a": (_IDN, "E3631"),
    "scpi-supply": (_IDN, r"^(?!.*(?:KEPCO|RIGOL|E3631|\$VN))\W*[ -~]{2,},[ -~]+,[ -~]+"),
    "korad": (b"*IDN?", r"KORAD|TENMA|VELLEMAN|K[AD]\d{4}P"),
    "hmr2300": (b"\x1b\r*99#\r", "SER#"),
    "vn100": (b"\r\n" + vn100.read_register(vn100.MODEL), r"\$VN[A-Z]{3},|VN-100"),
    "numato-relay": (b"\rver\r", r"ver\s+\w{8}\s*>"),
    "board-link": (b"\0" + board_link.encode(board_link.Hello(0), 0), None),
}
# Never a mapped device's: a microcontroller may take any text for a set-point.
_ALSO_ASKED = ("lcus-relay", "stop-loop")  # their ports may hold one of the above


class _FoundDevice(NamedTuple):
    driver: str
    port: str
    baud: int


def suggest_ports(bench: Bench, findings: dict[str, DeviceFinding]) -> None:
    """Only on this bench's ports whose own devices failed, and on none of a protocol unknown to us."""
    failed = [name for name, found in findings.items() if found.status in ("refused", "silent")]
    sought = {
        findings[name].driver: settings
        for name in failed
        if findings[name].driver in _QUESTIONS
        and isinstance(settings := bench.devices[name].settings, SerialSettings)
    }
    ports = [findings[name].port for name in failed if findings[name].driver in (*_QUESTIONS, *_ALSO_ASKED)]
    if not sought:
        return
    with ThreadPoolExecutor(len(ports)) as threads:
        answers = [answer for answer in threads.map(lambda port: _search(port, sought), ports) if answer]
    for name in failed:
        found = findings[name]
        fitting = [answer for answer in answers if answer.driver == found.driver]
        if here := next((answer for answer in fitting if answer.port == found.port), None):
            if here.baud != getattr(bench.devices[name].settings, "baud", None):
                found.remedy = f"it answers at {here.baud} baud; set `baud: {here.baud}`"
        elif places := [f"{a.port} at {a.baud} baud" for a in fitting] + _taken_by_others(found, findings):
            found.remedy = f"a {found.driver} answers on {', and on '.join(places)}; correct `port`"


def _taken_by_others(missing: DeviceFinding, findings: dict[str, DeviceFinding]) -> list[str]:
    """The driver for any SCPI supply is content with every make."""
    _, mark = _QUESTIONS.get(missing.driver, (b"", None))
    return [
        f"{found.port}, which the bench gives to {name}"
        for name, found in findings.items()
        if mark and found.driver == "scpi-supply" != missing.driver and re.search(mark, found.identity, re.I)
    ]


def _search(port: str, sought: dict[str, SerialSettings]) -> _FoundDevice | None:
    own_bauds = [settings.baud for settings in sought.values()]
    has_baud = not port.startswith("socket://")
    for baud in dict.fromkeys([*own_bauds, *(_BAUDS if has_baud else ())]):
        for driver, settings in sought.items():
            question, _ = _QUESTIONS[driver]
            try:
                reply = _ask(port, settings.model_copy(update={"baud": baud}), question)
            except DeviceError:
                return None
            if _is_from(driver, reply):
                return _FoundDevice(driver, port, baud)
    return None


def _ask(port: str, settings: SerialSettings, question: bytes) -> bytes:
    with contextlib.closing(SerialPort(port, settings)) as opened:
        line, reply = PortLine(opened), b""
        line.write(question)
        end_ns = line.now_ns() + _REPLY_NS
        while line.now_ns() < end_ns and len(reply) < _LONGEST_REPLY:
            reply += line.read(end_ns)
        return reply


def _is_from(driver: str, reply: bytes) -> bool:
    question, mark = _QUESTIONS[driver]
    if mark is None:  # a sound frame, but not our own, come back through a loop
        return bool(list(board_link.FrameReader().feed(reply.replace(question, b""))))
    return re.search(mark, reply.decode("ascii", "replace"), re.I | re.M) is not None
