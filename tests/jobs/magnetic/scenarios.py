"""The bundled magnetic scenarios with changes, and ways to fly them."""

from pathlib import Path

import numpy as np
import yaml

from hil.jobs.magnetic.computer import FlightComputer
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.simulation import simulate
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO

FOLDER = Path(__file__).parents[3] / "configs" / "scenarios"
ORBIT_S = 5824
SUNLIT_START = "2015-03-27T02:00:00Z"  # the shadow comes about 1,100 s later
WHEELS = {"max_torque_n_m": 1e-3, "max_momentum_n_m_s": 0.01}


def scenario(name, /, **changes):
    """Two underscores in a change's name stand for a dot."""
    data = yaml.safe_load((FOLDER / f"{name}.yaml").read_text(encoding="utf-8"))
    for key, value in changes.items():
        *parents, last = key.split("__")
        group = data
        for parent in parents:
            group = group.setdefault(parent, {})
        group[last] = dict(value) if isinstance(value, dict) else value
    return MagneticScenario.model_validate(data)


def ideal_pointing(**changes):
    """`sprout-pointing` at rest in sunlight, with perfect sensors and nothing to disturb it."""
    ideal = {
        "duration_s": 600,
        "orbit__start": SUNLIT_START,
        "spacecraft__initial_rate_deg_s": [0, 0, 0],
        "spacecraft__magnetometer": {"noise_ut": 0},
        "spacecraft__gyro": {},
        "spacecraft__sun_sensors": {},
        "disturbances": {},
        "control": {"law": "cross-product", "rate_hz": 5},
    }
    return scenario("sprout-pointing", **ideal | changes)


def history(flown, period_s=0.0):
    """The metrics and the recorded states."""
    states = []
    return simulate(flown, states.append, period_s), states


def column(states, name):
    return np.array([getattr(state, name) for state in states], dtype=float)


def board(flown):
    return FlightComputer.of(flown)


def step_by_step(flown, spoil=lambda craft, sensed: sensed, computer=None):
    """Close the loop in Python, as a bench does, with `spoil` between the sensors and the board."""
    craft, computer, dipole = Spacecraft(flown), computer or board(flown), ZERO
    for _ in range(round(flown.duration_s / (1 / computer.rate_hz)) + 1):
        output = computer.step(craft.time_s, spoil(craft, craft.sense(dipole)))
        yield craft, output
        duty = (output.on_time_s or 1 / computer.rate_hz) * computer.rate_hz
        craft.advance((1 / computer.rate_hz), [duty * m for m in output.dipole_a_m2], output.wheel_torque_n_m)
        dipole = output.dipole_a_m2 if output.on_time_s is None else ZERO
