"""Three coils on an MCP4728, a 12-bit I²C DAC, and amplifiers that give 0 A at half scale."""

from hil_drivers import LibrarySupply

AMPERES_PER_COUNT = 2.5 / 2048
ZERO_COUNTS = 2048


class DacSupply(LibrarySupply):
    bipolar = True

    def open(self, port):
        import adafruit_mcp4728  # here, so that a check or a replay needs no library
        import board

        dac = adafruit_mcp4728.MCP4728(board.I2C())
        self.pins = {1: dac.channel_a, 2: dac.channel_b, 3: dac.channel_c}

    def set_current(self, channel, current_a):
        counts = ZERO_COUNTS + round(current_a / AMPERES_PER_COUNT)
        self.pins[channel].raw_value = max(0, min(4095, counts))

    def switch_off(self):
        for pin in self.pins.values():
            pin.raw_value = ZERO_COUNTS
