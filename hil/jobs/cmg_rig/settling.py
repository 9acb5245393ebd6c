"""How long a platform or a base must stay near its target before it counts as settled."""

from hil.config.scenario import Scenario

_DWELL_S = 2.0


def dwell_s(scenario: Scenario) -> float:
    return _DWELL_S if scenario.rules_version >= 2 else 0.0
