"""One driver of each kind as a user would write it, from the public names alone, with its twin."""

from hil.twins import LibraryTwin, Twin
from hil_drivers import (
    LibraryAttitudeSensor,
    LibraryDrives,
    LibraryMagnetometer,
    LibraryRelays,
    LibrarySupply,
    Supply,
    SupplySettings,
)


def twin_of(driver_type):
    """These drivers' "library" is the virtual lab itself."""

    def make(settings, lab):
        device = driver_type(settings)
        device.lab = lab
        return LibraryTwin(lab, device)

    return make


class Bridge(LibrarySupply):
    bipolar = True

    def set_current(self, channel, current_a):
        self.lab.load(channel).drive(current_a)

    def switch_off(self):
        for channel in self.settings.outputs:
            self.lab.load(channel).drive(0.0)

    def measure_current(self, channel):
        return self.lab.load(channel).current_a


class Pins(LibraryRelays):
    def set_relay(self, channel, closed):
        self.lab.set_relay(channel, closed)


class Compass(LibraryMagnetometer):
    def read_field_t(self):
        return self.lab.field_t()


class Tracker(LibraryAttitudeSensor):
    def read_attitude(self):
        return self.lab.attitude()

    def read_rate_rad_s(self):
        return self.lab.rate_rad_s()


class Motors(LibraryDrives):
    def set_speed(self, axis, speed_rad_s):
        self.lab.shafts[axis].drive(speed_rad_s)

    def read_axis(self, axis):
        return self.lab.shafts[axis].position_rad(), self.lab.shafts[axis].speed_rad_s()

    def switch_off(self):
        for name, axis in self.settings.axes.items():
            if axis.stop == "coast":
                self.lab.shafts[name].release()
            else:
                self.lab.shafts[name].drive(0.0)


class LineSupply(Supply):
    """On a serial port. `I 0.5`, `ON` and `OFF` get no reply; `I?`, `M?`, `O?` and `N?` get a line."""

    settings_type = SupplySettings
    _command_s = _query_s = 0.02
    _heard = b""

    def _connect(self):
        yield from self._shut_down()
        return (yield from self._read_identity())

    def _decode(self, data):
        self._heard = (self._heard + data)[-64:]

    def _say(self, line):
        self._heard = b""
        self.outgoing.append(line.encode() + b"\n")
        yield from self._sleep(20_000_000)
        return self._heard.strip()

    def _number(self, query):
        try:
            return float((yield from self._say(query)))
        except ValueError:
            return None

    def _set_current(self, channel, current_a):
        yield from self._say(f"I {current_a:.3f}")

    def _switch_on(self, channel):
        yield from self._say("ON")

    def _switch_all_off(self):
        yield from self._say("OFF")

    def _measure_current(self, channel):
        return self._number("M?")

    def _read_setting(self, channel):
        return self._number("I?")

    def _read_output(self, channel):
        return {b"0": False, b"1": True}.get((yield from self._say("O?")))

    def _read_identity(self):
        return (yield from self._say("N?")).decode("ascii", "replace") or None


class LineSupplyTwin(Twin):
    def __init__(self, settings, lab):
        super().__init__(lab.timeline, settings.byte_ns)
        self._load, self._set_a, self._on, self._partial = lab.load(1), 0.0, False, b""

    def receive(self, data):
        *lines, self._partial = (self._partial + data).split(b"\n")
        for line in lines:
            self._on = {b"ON": True, b"OFF": False}.get(line, self._on)
            self._set_a = float(line[2:]) if line.startswith(b"I ") else self._set_a
            self._load.drive(self._set_a * self._on)
            replies = {b"I?": self._set_a, b"M?": self._load.current_a, b"O?": self._on, b"N?": 7}
            if line in replies:
                self.send(b"%g\n" % replies[line])
