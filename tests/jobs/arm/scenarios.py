"""Arm scenarios for tests, and a way to fly them."""

import numpy as np

from hil.config.loading import load_scenario, restore_scenario
from hil.jobs.arm.move import MomentumLimit
from hil.run.watched import simulate_watched

FASTER = "move.waypoints.1.time_s=13"  # 1.5 times the limit


def ets7(*overrides):
    return load_scenario("ets7-arm-move", overrides)


def changed(scenario, **sections):
    return restore_scenario(scenario.model_dump(mode="json") | sections)


def flown(scenario):
    return simulate_watched(scenario, None, 0.0)


def random_move(seed):
    """Two to five waypoints from any pose, each leg at 0.4 to 4 times the limit, under the online law."""
    generator, scenario = np.random.default_rng(seed), ets7("control.law=boundary-online")
    limit = MomentumLimit(scenario)
    travel = np.array([link.travel_deg[1] for link in scenario.robot.links])
    angles, time_s = generator.uniform(-0.8, 0.8, 6) * travel, 1.0
    waypoints = [{"time_s": time_s, "joints_deg": angles.tolist()}]
    for _ in range(generator.integers(1, 5)):
        after = np.clip(angles + generator.uniform(-12, 12, 6), -travel, travel)
        leg = [
            {"time_s": 0.0, "joints_deg": angles.tolist()},
            {"time_s": 100.0, "joints_deg": after.tolist()},
        ]
        ratio = max(limit.peaks(changed(scenario, move={"waypoints": leg}).move)).ratio
        wanted = np.exp(generator.uniform(np.log(0.4), np.log(4.0)))
        time_s += float(max(100 * ratio / wanted, np.abs(after - angles).max() / 4.9))
        angles = after
        waypoints.append({"time_s": time_s, "joints_deg": angles.tolist()})
    return changed(scenario, move={"waypoints": waypoints}, duration_s=8 * time_s + 200)
