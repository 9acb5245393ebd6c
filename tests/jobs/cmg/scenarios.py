"""Scenarios for the CMG tests."""

from pathlib import Path

import yaml

from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.simulation import simulate

ROOT = Path(__file__).parents[3]
# A VN-100's noise, and the longest delay expected of serial and CAN links.
BENCH_LOOP = {"attitude_noise_deg": 0.02, "rate_noise_deg_s_rthz": 0.0035, "delay_s": 0.03}


def scenario(name="cmg-slew-z", folder=None, **changes):
    """A bundled scenario, with changes such as control__law="gsr"."""
    data = yaml.safe_load((ROOT / "configs" / "scenarios" / f"{name}.yaml").read_text(encoding="utf-8"))
    for key, value in changes.items():
        *parents, last = key.split("__")
        section = data
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
    return CmgScenario.model_validate(data, context={"folder": folder})


def metrics(name="cmg-slew-z", **changes):
    return simulate(scenario(name, **changes), None, 1.0)


def recorded(chosen):
    """The metrics, and every tick's state."""
    states = []
    return simulate(chosen, states.append, 1 / chosen.host.rate_hz), states
