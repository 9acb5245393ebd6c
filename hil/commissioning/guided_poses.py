"""Read a bench's reference magnetometer while the user sets the satellite in one pose after another.

Only that sensor's port is opened, so nothing can be switched on.
"""

import contextlib
import csv
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from hil.bench.plan import node_plan
from hil.commissioning.dipole import turn_of
from hil.commissioning.doctor.examination import Examination
from hil.commissioning.doctor.findings import DeviceFinding
from hil.config.bench import Bench
from hil.config.loading import load_scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.maths.types import Array, as_vector
from hil.run.device_lines import DeviceLine, PortLine, TwinLine
from hil.run.registry import claimed_ports
from hil.twins.timeline import Timeline
from hil_drivers.errors import DeviceError
from hil_drivers.signals import FieldSample

# Forward and up. Each face is up twice, half a turn apart, so that the room's slow drift cancels.
POSES = tuple(
    (sign + forward, up)
    for forward, up in (("x", "z"), ("y", "-z"), ("y", "x"), ("z", "-x"), ("z", "y"), ("x", "-y"))
    for sign in ("", "-")
)


class ReferenceSensor:
    def __init__(self, bench: Bench, fast: bool) -> None:
        if bench.cage is None or bench.cage.reference is None:
            raise InputError(
                "the bench has no `cage.reference` magnetometer; name one, or fit a table with --from"
            )
        self._bench, self._name = bench, bench.cage.reference
        self.position_m = np.array(bench.cage.reference_position_m)
        self.is_twin = fast or bench.devices[self._name].is_own_twin
        if not self.is_twin and (machine := bench.machine_of(self._name)):
            raise InputError(
                f"{self._name} is on {machine}; run this there, with `--set bench.machines={{}}`"
            )

    @contextlib.contextmanager
    def opened(self, twin_dipole_a_m2: Array) -> Iterator[Callable[[Array], Array]]:
        """Gives a function that reads the field in µT. It takes the pose, which only twins need."""
        if self.is_twin:
            lab = job_for(load_scenario("demo")).lab(Timeline(), self._bench)
            line = TwinLine(lab.twin(self._name))

            def read_twin(turn: Array) -> Array:
                lab.set_dipole(as_vector(turn @ twin_dipole_a_m2))  # type: ignore[attr-defined]
                return self._read(line)

            yield read_twin
            return
        name = self._bench.devices[self._name].port
        with claimed_ports({self._name: name}):
            yield lambda _: self._read_port(name)

    def _read_port(self, name: str) -> Array:
        # Opened anew for each pose, so that no sample from while the satellite was moved is waiting in it.
        try:
            port = node_plan(self._bench, self._name).make_driver().open_port(name)
        except DeviceError as error:
            raise InputError(f"{self._name}: {error}") from None
        with contextlib.closing(port):
            return self._read(PortLine(port))

    def _read(self, line: DeviceLine) -> Array:
        device, driver = self._bench.devices[self._name], node_plan(self._bench, self._name).make_driver()
        finding = DeviceFinding(driver=device.driver, port=device.port)
        Examination(driver, line).carry_out(finding)
        fields_t = [reading.field_t for reading in driver.readings if isinstance(reading, FieldSample)]
        if finding.problem or not fields_t:
            raise InputError(f"{self._name}: {finding.problem or 'gave no samples'}; see `hil doctor`")
        return np.asarray(np.mean(fields_t, axis=0) * 1e6)


def record_poses(read_ut: Callable[[Array], Array], path: Path, ask: Callable[[str], None]) -> None:
    """Into a new table, a row at a time, so that an interruption loses nothing."""
    with path.open("x", encoding="utf-8", newline="", buffering=1) as file:
        table = csv.writer(file)
        table.writerow(["forward", "up", "bx_ut", "by_ut", "bz_ut"])
        for number, (forward, up) in enumerate(POSES, 1):
            along, upward = (axis if axis.startswith("-") else f"+{axis}" for axis in (forward, up))
            ask(f"Pose {number} of {len(POSES)}: body {upward} along the sensor's +z, {along} along its +x")
            table.writerow([forward, up, *np.round(read_ut(turn_of(forward, up)), 5)])
