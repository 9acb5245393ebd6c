"""The CMG job's sequence: connect, home, spin up, ready, run, stop, spin down."""

import math

from hil.bench.drives import rig_limits
from hil.bench.plan import attitude_sensor_name
from hil.bench.rig_loop import RigLoop
from hil.bench.sequence import RigIo
from hil.config.bench import Bench
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.full_array import FullArrayWatch
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.metrics import SlewMetrics
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg_rig.imbalance import calibrated_imbalance_n_m
from hil.jobs.cmg_rig.plan import has_skew_drive, rig_axes
from hil.jobs.cmg_rig.schema import GIMBALS, RAD_S_PER_RPM, WHEELS
from hil.jobs.cmg_rig.sequence import end_rig, geared_axes, measured_skew_rad, start_rig
from hil.trace.messages import HOST


class CmgLoop(RigLoop):
    def __init__(self, scenario: CmgScenario, bench: Bench) -> None:
        io = RigIo(rig_axes(bench), attitude_sensor_name(bench), 1 / scenario.host.rate_hz)
        preparation = start_rig(self, io, scenario.cmg, rig_limits(bench))
        super().__init__(io, preparation, end_rig(self, io, scenario.cmg))
        believed = scenario.as_believed()
        self._array, self._geared = believed.cmg, geared_axes(io)
        self._controller = SlewController(
            scenario,
            has_skew_drive=has_skew_drive(bench),
            imbalance_n_m=calibrated_imbalance_n_m(scenario, bench, believed.platform),
        )
        self._watch = FullArrayWatch(scenario, has_skew_drive(bench))
        self._metrics = SlewMetrics(scenario)
        self._state: RigState | None = None

    def tick(self, time_s: float, now_ns: int) -> None:
        io, states = self._io, self._io.states
        self._state = state = self._controller.step(
            time_s,
            io.attitude,
            io.rate_rad_s,
            [states[name].position_rad for name in GIMBALS],
            measured_skew_rad(io, self._array),
            [states[name].speed_rad_s for name in WHEELS],
            fall_back=self.behind,  # a solver would only make it later still
        )
        rates = (*state.gimbal_rate_rad_s, state.skew_rate_rad_s)
        io.speeds_rad_s.update(zip(self._geared, rates, strict=False))  # skew may have no drive
        io.send()
        self._metrics.add_rows(self._controller.latest)
        self._watch.see(state)
        self.publish(HOST, state)

    def metrics(self) -> dict[str, float | None]:
        return self._metrics.result()

    def figures(self) -> dict[str, float]:
        states = self._io.states
        if not self._io.connected:
            return {}
        figures = {
            "rate_deg_s": math.degrees(math.hypot(*self._io.rate_rad_s)),
            "skew_deg": math.degrees(measured_skew_rad(self._io, self._array)),
            "wheel_speed_rpm": sum(states[name].speed_rad_s for name in WHEELS) / len(WHEELS) / RAD_S_PER_RPM,
        }
        if self._state:
            figures["attitude_error_deg"] = math.degrees(math.hypot(*self._state.attitude_error_rad))
        return figures


make_loop = CmgLoop
