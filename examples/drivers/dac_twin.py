"""The twin of dac_supply.py: its own methods, on pins that drive the virtual lab's coils."""

from dac_supply import DacSupply

from hil.twins import LibraryTwin


class Pin:
    """From the amplifier's data sheet, not from the driver: 0 V gives -2.5 A, and full scale +2.5 A."""

    def __init__(self, load):
        self._load = load

    def _write(self, counts):
        self._load.drive(5.0 * counts / 4096 - 2.5)

    raw_value = property(fset=_write)


def make_twin(settings, lab):
    supply = DacSupply(settings)
    supply.pins = {channel: Pin(lab.load(channel)) for channel in (1, 2, 3)}
    return LibraryTwin(lab, supply)
