"""Messages of the board link to frames and back. It also offers the names of `frames` and `messages`."""

import math
import struct
from collections.abc import Sized

from hil_drivers.board_link import tagged
from hil_drivers.board_link.frames import (
    FRAMING_BYTES,
    LONGEST_PAYLOAD,
    VERSION,
    Frame,
    FrameReader,
    encode_frame,
)
from hil_drivers.board_link.messages import (
    Ack,
    Apply,
    Boot,
    Expect,
    Hello,
    Identity,
    KeepAlive,
    Kind,
    Message,
    ReportSignals,
    SetNumbers,
    SetText,
    Status,
    Telemetry,
    UserCommand,
)
from hil_drivers.board_link.tagged import MOST_SUN_SENSORS, Tagged
from hil_drivers.signals import Actuate, BoardMode, Inject, SetMode

__all__ = [
    "FRAMING_BYTES",
    "LONGEST_PAYLOAD",
    "MOST_PARTS",
    "VERSION",
    "Ack",
    "Apply",
    "Boot",
    "Expect",
    "Frame",
    "FrameReader",
    "Hello",
    "Identity",
    "KeepAlive",
    "Kind",
    "Message",
    "ReportSignals",
    "SetNumbers",
    "SetText",
    "Status",
    "Telemetry",
    "UserCommand",
    "decode",
    "encode",
    "encode_frame",
    "fits_fixed_frame",
    "in_fixed_frame",
    "in_parts",
]

MOST_PARTS = 15

_TELEMETRY = struct.Struct("<IQBB20f")
_INJECT = struct.Struct("<B9f")
_ZERO = (0.0, 0.0, 0.0)


def encode(message: Message, sequence: int) -> bytes:
    """Raises ValueError for what the link cannot carry."""
    try:
        kind, payload = _pack(message)
    except (struct.error, OverflowError) as error:
        raise ValueError(str(error)) from error
    return encode_frame(Frame(kind, sequence, payload))


def decode(frame: Frame) -> Message | None:
    """None for a kind that this version does not know; ValueError for a malformed payload."""
    try:
        return _unpack(frame.kind, frame.payload)
    except (struct.error, IndexError) as error:
        raise ValueError(f"message {frame.kind:#04x} has the wrong length") from error


def in_fixed_frame(field: str, count: int) -> bool:
    """Whether INJECT or ACTUATE, which every board knows, carries this signal."""
    if field in ("wheel_momentum_n_m_s", "wheel_torque_n_m"):
        return count == 3
    return field in ("field_t", "rate_rad_s", "sun_sensors", "dipole_a_m2", "on_time_s")


def in_parts(signals: list[Tagged]) -> list[ReportSignals]:
    """As few frames as hold them, in order. Raises ValueError."""
    parts: list[list[Tagged]] = []
    room = 0
    for signal in signals:
        if (size := len(tagged.pack([signal]))) > room:
            parts.append([])
            room = LONGEST_PAYLOAD
        parts[-1].append(signal)
        room -= size
    if len(parts) > MOST_PARTS:
        raise ValueError(f"a cycle's signals need {len(parts)} frames, and the link carries {MOST_PARTS}")
    return [ReportSignals(tuple(part)) for part in parts]


def fits_fixed_frame(message: Inject | Actuate) -> bool:
    for field in message.__struct_fields__:
        value = getattr(message, field)
        if value is None or (field == "invalid" and not value):
            continue
        if not in_fixed_frame(field, len(value) if isinstance(value, Sized) else 1):
            return False
    return True


def _pack(message: Message) -> tuple[Kind, bytes]:
    match message:
        case Telemetry():
            optional = (message.rate_rad_s, message.sun_body, message.attitude)
            fixed = _TELEMETRY.pack(
                message.session,
                message.time_us,
                message.mode,
                _flags(optional) | message.parts << 4,
                *message.field_t,
                *(message.rate_rad_s or _ZERO),
                *message.dipole_a_m2,
                message.on_time_s or 0.0,
                *message.wheel_torque_n_m,
                *(message.sun_body or _ZERO),
                *(message.attitude or (0.0, 0.0, 0.0, 1.0)),
            )
            return Kind.TELEMETRY, fixed + _pack_sun(message.sun_sensors)
        case Inject() if not fits_fixed_frame(message):
            return Kind.INJECT_SIGNALS, tagged.pack_signal(message)
        case Actuate() if not fits_fixed_frame(message):
            return Kind.ACTUATE_SIGNALS, tagged.pack_signal(message)
        case ReportSignals(signals):
            return Kind.REPORT_SIGNALS, tagged.pack(signals)
        case UserCommand(number, name, values):
            _finite(list(values.values()))
            head = struct.pack("<H", number) + tagged.pack_name(name)
            return Kind.COMMAND, head + tagged.pack(tagged.of_names(values))
        case Expect():
            return Kind.EXPECT, bytes(message)
        case Inject(field, rate, momentum, sun):
            flags = _flags((field, rate, momentum, sun))
            fixed = _INJECT.pack(flags, *(field or _ZERO), *(rate or _ZERO), *(momentum or _ZERO))
            return Kind.INJECT, fixed + _pack_sun(sun or ())
        case Actuate(dipole, on_time_s, torque):
            return Kind.ACTUATE, struct.pack("<7f", *dipole, on_time_s or 0.0, *torque)
        case Hello(session):
            return Kind.HELLO, struct.pack("<I", session)
        case SetNumbers(name, values):
            return Kind.SET_NUMBERS, _pack_name(name) + struct.pack(f"<{len(values)}d", *values)
        case SetText(name, text):
            return Kind.SET_TEXT, _pack_name(name) + text.encode("ascii")
        case SetMode(mode, time_s):
            return Kind.MODE, struct.pack("<Bd", mode, time_s)
        case Identity(session, name):
            return Kind.IDENTITY, struct.pack("<I", session) + name.encode("ascii")
        case Ack(sequence, status, reason):
            return Kind.ACK, struct.pack("<HB", sequence, status) + reason.encode("ascii", "replace")
        case Apply():
            return Kind.APPLY, b""
        case KeepAlive():
            return Kind.KEEP_ALIVE, b""
        case Boot():
            return Kind.BOOT, b""


def _unpack(kind: int, payload: bytes) -> Message | None:
    match kind:
        case Kind.TELEMETRY:
            session, time_us, mode, flags, *rest = _TELEMETRY.unpack_from(payload)
            v = _finite(rest)
            return Telemetry(
                session,
                time_us,
                BoardMode(mode),
                (v[0], v[1], v[2]),
                (v[3], v[4], v[5]) if flags & 1 else None,
                (v[6], v[7], v[8]),
                v[9] if v[9] > 0 else None,
                (v[10], v[11], v[12]),
                (v[13], v[14], v[15]) if flags & 2 else None,
                (v[16], v[17], v[18], v[19]) if flags & 4 else None,
                _unpack_sun(payload[_TELEMETRY.size :]),
                flags >> 4,
            )
        case Kind.INJECT:
            flags, *rest = _INJECT.unpack_from(payload)
            v, sun = _finite(rest), _unpack_sun(payload[_INJECT.size :])
            return Inject(
                (v[0], v[1], v[2]) if flags & 1 else None,
                (v[3], v[4], v[5]) if flags & 2 else None,
                (v[6], v[7], v[8]) if flags & 4 else None,
                sun if flags & 8 else None,
            )
        case Kind.ACTUATE:
            v = _finite(list(struct.unpack("<7f", payload)))
            return Actuate((v[0], v[1], v[2]), v[3] if v[3] > 0 else None, (v[4], v[5], v[6]))
        case Kind.INJECT_SIGNALS:
            return tagged.unpack_inject(payload)
        case Kind.ACTUATE_SIGNALS:
            return tagged.unpack_actuate(payload)
        case Kind.REPORT_SIGNALS:
            return ReportSignals(tuple(tagged.unpack(payload)))
        case Kind.COMMAND:
            name, end = tagged.unpack_name(payload, 2)
            values = tagged.to_names(tagged.unpack(payload[end:]))
            return UserCommand(struct.unpack_from("<H", payload)[0], name, values)
        case Kind.EXPECT:
            return Expect(*struct.unpack("<3B", payload))
        case Kind.HELLO:
            return Hello(*struct.unpack("<I", payload))
        case Kind.SET_NUMBERS:
            name, numbers = _unpack_name(payload)
            return SetNumbers(name, _finite(list(struct.unpack(f"<{len(numbers) // 8}d", numbers))))
        case Kind.SET_TEXT:
            name, text = _unpack_name(payload)
            return SetText(name, _text(text))
        case Kind.MODE:
            mode, time_s = struct.unpack("<Bd", payload)
            return SetMode(BoardMode(mode), _finite([time_s])[0])
        case Kind.IDENTITY:
            return Identity(struct.unpack_from("<I", payload)[0], _text(payload[4:]))
        case Kind.ACK:
            sequence, status = struct.unpack_from("<HB", payload)
            return Ack(sequence, status, _text(payload[3:]))
        case Kind.APPLY:
            return Apply()
        case Kind.KEEP_ALIVE:
            return KeepAlive()
        case Kind.BOOT:
            return Boot()
    return None


def _flags(values: tuple[object, ...]) -> int:
    return sum(1 << bit for bit, value in enumerate(values) if value is not None)


def _finite(values: list[float]) -> tuple[float, ...]:
    if not all(map(math.isfinite, values)):
        raise ValueError("a number is not finite")
    return tuple(values)


def _text(data: bytes) -> str:
    """Printable ASCII only, since it ends up on a terminal."""
    return "".join(chr(code) if 0x20 <= code < 0x7F else "?" for code in data)


def _pack_name(name: str) -> bytes:
    return struct.pack("<B", len(name)) + name.encode("ascii")


def _unpack_name(payload: bytes) -> tuple[str, bytes]:
    end = 1 + payload[0]
    if end > len(payload):
        raise ValueError("a name runs past the end of its message")
    return _text(payload[1:end]), payload[end:]


def _pack_sun(sensors: tuple[float, ...]) -> bytes:
    if len(sensors) > MOST_SUN_SENSORS:
        raise ValueError(f"the link carries at most {MOST_SUN_SENSORS} sun sensors")
    return struct.pack(f"<B{len(sensors)}f", len(sensors), *sensors)


def _unpack_sun(data: bytes) -> tuple[float, ...]:
    if data[0] > MOST_SUN_SENSORS:
        raise ValueError("too many sun sensors")
    return _finite(list(struct.unpack(f"<{data[0]}f", data[1:])))
