"""A VN-100 that streams a platform's attitude and rate."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Driver, Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.settings import Positive, Rotation, SerialSettings
from hil_drivers.signals import AttitudeSample
from hil_drivers.state import DriverState
from hil_drivers.vn100 import codec
from hil_drivers.vn100.rotations import NED_TO_ROOM, inverse, multiply, rotate

BAUDS = (9600, 19200, 38400, 57600, 115200, 128000, 230400, 460800, 921600)
_HIGHEST_LOAD = 0.9
_ANSWER_NS = 500 * MILLISECOND
_TRIES = 3
_SHORTEST_QMR_BYTES = 126
_LINE_ERRORS = ("03", "0B")  # a bad checksum or an overflow is no reason to give up on a command


class Vn100Settings(SerialSettings):
    baud: int = Field(default=115200, strict=True, description="As saved in the sensor's register 5")
    rate_hz: Literal[1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200] = 50
    mounting: Rotation = Field(
        default=(1.0, 0.0, 0.0, 0.0),
        description="Turns the sensor's axes into the platform's; by default x agrees and its z points down",
    )
    heading_mode: Literal["relative", "absolute", "indoor"] = Field(
        default="relative", description="absolute follows the magnetic field, and so follows a cage's"
    )
    ignore_magnetometer: bool | None = Field(
        default=None, description="Left out, it is true for a relative heading, and on a bench with a cage"
    )
    timeout_s: Annotated[Positive, Field(le=10)] = Field(
        default=0.25, description="The longest gap in the stream; never taken as less than three periods"
    )

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if self.baud not in BAUDS:
            raise ValueError(
                f"has a baud of {self.baud}, which a VN-100 lacks; use one of {str(BAUDS)[1:-1]}"
            )
        load = self.rate_hz * codec.LONGEST_QMR_BYTES * self.byte_ns / SECOND
        if load > _HIGHEST_LOAD:
            needed = next(baud for baud in BAUDS if load * self.baud / baud <= _HIGHEST_LOAD)
            raise ValueError(
                f"would load its serial line to {load:.0%} at {self.rate_hz} Hz, and the limit is "
                f"{_HIGHEST_LOAD:.0%}; lower `rate_hz`, or set the sensor and `baud` to {needed} or more"
            )
        return self


class Vn100(Driver[Vn100Settings]):
    """Changes the sensor's working registers only, never what it has saved."""

    settings_type = Vn100Settings
    gives = (AttitudeSample,)

    def __init__(self, settings: Vn100Settings) -> None:
        super().__init__(settings)
        self._reader = codec.SentenceReader(self.counters)
        self._platform_to_sensor = inverse(settings.mounting)
        self._transit_ns = _SHORTEST_QMR_BYTES * settings.byte_ns
        self._period_ns = SECOND // settings.rate_hz
        self._timeout_ns = max(nanoseconds(settings.timeout_s), 3 * self._period_ns)
        self._awaited: tuple[str, int] | None = None  # a sentence's kind and its first number
        self._answer: list[str] = []
        self._streaming = False
        self._sample_ns: int | None = None

    def _connect(self) -> Script[str]:
        model = ",".join((yield from self._read(codec.MODEL))[:1])
        if not model.startswith("VN-1"):
            raise SetupError(f"the device says it is {model!r}, not a VN-100; correct `port`")
        yield from self._write(codec.STREAM_TYPE, codec.STREAM_OFF)
        serial_number = ",".join((yield from self._read(codec.SERIAL_NUMBER))[:1])
        # Enable, heading mode, filtering, tuning: the last two are left as the user has them.
        control = (yield from self._read(codec.HEADING_CONTROL))[:4]
        wanted = ["1", str(codec.HEADING_MODES[self.settings.heading_mode]), *control[2:]]
        if control != wanted:
            yield from self._write(codec.HEADING_CONTROL, *wanted)
        yield from self._write(codec.STREAM_RATE, self.settings.rate_hz)
        yield from self._write(codec.STREAM_TYPE, codec.STREAM_QMR)
        if self.rules_version > 1:
            yield from self._tell_of_disturbance()
        self._streaming = True
        if not (
            yield from self._wait_for(lambda: self._sample_ns is not None, self._timeout_ns + _ANSWER_NS)
        ):
            raise DeviceError("the VN-100 answers but streams no attitude; check its serial port's set-up")
        return f"{model} serial {serial_number}"

    def _tell_of_disturbance(self) -> Script[None]:
        """Even a relative heading, and the gyros' bias, are steadied by the magnetometer unless told so."""
        ignore = self.settings.ignore_magnetometer
        present = int(self.settings.heading_mode == "relative" if ignore is None else ignore)
        yield from self._ask("VNKMD", present, codec.encode("VNKMD", present))

    def _serve(self) -> Script[None]:
        while True:
            sample_ns = self._sample_ns
            assert sample_ns is not None
            if self.now_ns < sample_ns + self._timeout_ns:
                yield sample_ns + self._timeout_ns
                continue
            # If it was the host that paused, samples are waiting: give it a turn to read them.
            yield from self._sleep(MILLISECOND)
            if self._sample_ns == sample_ns:
                raise DeviceError(
                    f"stale attitude: no sound sample from the VN-100 for {self._timeout_ns / SECOND:.3g} s; "
                    "check its cable and power"
                )

    def _shut_down(self) -> Script[None]:
        """It powers nothing, so there is nothing to stop."""
        self._streaming = False
        yield from ()

    def _read(self, register: int) -> Script[list[str]]:
        return self._ask("VNRRG", register, codec.read_register(register))

    def _write(self, register: int, *values: object) -> Script[None]:
        echo = (yield from self._ask("VNWRG", register, codec.write_register(register, *values)))[
            : len(values)
        ]
        if [text.lstrip("0") for text in echo] != [str(value).lstrip("0") for value in values]:
            raise SetupError(f"the VN-100 set register {register} to {','.join(echo)}; check its firmware")

    def _ask(self, kind: str, register: int, command: bytes) -> Script[list[str]]:
        self._awaited, self._answer = (kind, register), []
        for _ in range(_TRIES):
            self.outgoing.append(command)
            if (yield from self._wait_for(lambda: self._answer, _ANSWER_NS)):
                self._awaited, answer = None, self._answer
                if answer[0] == "VNERR":
                    raise SetupError(
                        f"the VN-100 refused {command.decode().strip()}: {codec.describe_error(answer)}; "
                        "check `rate_hz` and `baud`, and switch off its binary outputs"
                    )
                return answer[2:]
        raise DeviceError(
            f"no answer from a VN-100 at {self.settings.baud} baud; check its cable and power, and that "
            "`baud` is the one saved in it (115200 from the factory)"
        )

    def _decode(self, data: bytes) -> None:
        samples = []
        for fields in self._reader.feed(data):
            if fields[0] == "VNQMR":
                try:
                    samples.append(codec.measurement(fields))
                except ValueError:
                    self.counters["unsound_samples"] += 1
            elif self._is_awaited(fields):
                self._answer = fields
            elif fields[0] == "VNERR" and self.state is not DriverState.CONNECTING:
                self.counters["sensor_errors"] += 1
        # Of several that came at once, only the newest one's time is known.
        if samples and samples[-1] and self._streaming:
            self._give(samples[-1])

    def _is_awaited(self, fields: list[str]) -> bool:
        if self._awaited is None or len(fields) < 2:
            return False
        if fields[0] == "VNERR":
            return fields[1].upper().zfill(2) not in _LINE_ERRORS
        return fields[1].isdigit() and (fields[0], int(fields[1])) == self._awaited

    def _give(self, sample: codec.Vn100Sample) -> None:
        self._sample_ns = self.now_ns
        attitude = multiply(NED_TO_ROOM, multiply(sample.attitude, self._platform_to_sensor))
        rate_rad_s = rotate(self.settings.mounting, sample.rate_rad_s)
        self.readings.append(AttitudeSample(self.now_ns - self._transit_ns, attitude, rate_rad_s))
