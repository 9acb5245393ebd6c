"""Benches and drivers for the tests of mapped boards."""

import json
from pathlib import Path

from hil.config.loading import load_bench, load_scenario
from hil.run.lockstep import Lockstep
from hil_drivers import find_driver
from hil_drivers.clock import nanoseconds

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "boards"
C_BENCH = str(EXAMPLES / "c-example.yaml")
OWNS_ALL = "control.board_owns=[all]"
PROTOCOLS = ["polled", "udp", "pus", "csp-kiss", "csp-can"]
BOARD = "bench.devices.board"


def with_program(*words):
    return f"{BOARD}.program={json.dumps(list(map(str, words)))}"


def lockstep(bench, *overrides, scenario="demo"):
    """`bench` is an example's name, or else anything that --bench takes."""
    example = EXAMPLES / f"{bench}.yaml"
    path = str(example if example.is_file() else bench)
    return Lockstep(load_scenario(scenario, overrides), load_bench(path, overrides))


def make_driver(name, **settings):
    driver_type = find_driver(name)
    return driver_type(driver_type.settings_type.model_validate(settings))


class Script:
    """Plays the device's part with written-out bytes."""

    def __init__(self, driver):
        self.driver, self.now_ns = driver, 0
        driver.connect(0)

    def say(self, data, after_s=0.1):
        """The readings that these bytes give."""
        self.wait(after_s)
        self.driver.readings.clear()
        self.driver.receive(data, self.now_ns)
        return list(self.driver.readings)

    def wait(self, seconds):
        end_ns = self.now_ns + nanoseconds(seconds)
        while self.driver.wake_ns <= end_ns:
            self.now_ns = max(self.now_ns, self.driver.wake_ns)
            self.driver.advance(self.now_ns)
        self.now_ns = end_ns

    def arm(self, quiet):
        """`quiet` is what the device says while stopped."""
        for _ in range(12):
            self.say(quiet)
        self.driver.arm(self.now_ns)
        assert self.driver.armed, self.driver.fault
        return self

    def heard(self, *commands):
        """All that the driver sends for these commands."""
        self.driver.outgoing.clear()
        for command in commands:
            self.driver.command(command, self.now_ns)
        self.wait(0.05)
        return b"".join(self.driver.outgoing)
