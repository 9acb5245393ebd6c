"""What the arm job's two loops share: the controller, its metrics, and the order of a run."""

import math
from abc import abstractmethod

import numpy as np

from hil.bench.rig_loop import RigLoop
from hil.bench.sequence import RigIo, Steps
from hil.jobs.arm.controller import ArmController
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.metrics import ArmMetrics
from hil.jobs.arm.satellite import ArmMeasurement, Satellite
from hil.jobs.arm.schema import ArmScenario
from hil.trace.messages import HOST


class ArmLoop(RigLoop):
    def __init__(self, scenario: ArmScenario, io: RigIo) -> None:
        super().__init__(io, self._prepare(), self._end())
        self._start_rad = np.radians(scenario.move.waypoints[0].joints_deg)
        self._satellite = Satellite(scenario.robot, self._start_rad)
        self._controller = ArmController(scenario)
        self._metrics = ArmMetrics(scenario)
        self._state: ArmState | None = None

    def tick(self, time_s: float, now_ns: int) -> None:
        elapsed_s = time_s - self._state.time_s if self._state else 0.0
        self._state = state = self._controller.step(time_s, self._measure(elapsed_s, now_ns))
        self._metrics.add(state)
        self.publish(HOST, state)
        self._act(state)
        self._io.send()

    def metrics(self) -> dict[str, float | None]:
        return self._metrics.result()

    def figures(self) -> dict[str, float]:
        if self._state is None:
            return {}
        return {
            "rate_deg_s": math.degrees(math.hypot(*self._state.rate_rad_s)),
            "attitude_error_deg": math.degrees(math.hypot(*self._state.angle_rad)),
            "arm_momentum_n_m_s": math.hypot(*self._state.arm_momentum_n_m_s),
        }

    @abstractmethod
    def _prepare(self) -> Steps: ...

    @abstractmethod
    def _measure(self, elapsed_s: float, now_ns: int) -> ArmMeasurement: ...

    @abstractmethod
    def _act(self, state: ArmState) -> None:
        """Turn the controller's speeds into the axes' set-points."""

    @abstractmethod
    def _end(self) -> Steps: ...
