"""The polarity test on twins, in this process, with no trace and no page."""

import itertools
from pathlib import Path

import numpy as np

from hil.commissioning.polarity.diagnosis import Diagnosis
from hil.commissioning.polarity.record import PolarityRecord
from hil.config.inputs import Inputs
from hil.readers.document import Document
from hil.run.lockstep import Lockstep

EXAMPLES = Path(__file__).parents[3] / "examples" / "boards"
PRINTING_BOARD = Path(__file__).with_name("printing-board.yaml")
SOUND = np.eye(3)
SIGNED_ORDERS = [
    np.diag(signs) @ SOUND[list(order)]
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]


class _Listening(Lockstep):
    def __init__(self, scenario, bench):
        self.heard = []
        super().__init__(scenario, bench)

    def publish(self, owner, message):
        self.heard.append(message)
        super().publish(owner, message)


def recorded(*overrides, bench="virtual", magnetometer=SOUND, torquers=SOUND):
    wiring = {"magnetometer": magnetometer, "torquers": torquers}
    inputs = Inputs([*(f"bench.lab.board_{k}={np.array(v).tolist()}" for k, v in wiring.items()), *overrides])
    document = Document("polarity", Path(), {"job": "cage", "polarity": {}})
    lockstep = _Listening(inputs.scenario_from(document, None, None), inputs.bench(str(bench)))
    assert lockstep.run_to_end().error is None
    return PolarityRecord(lockstep.heard, np.array(lockstep.bench.cage.reference_position_m))


def diagnosed(*overrides, **board):
    return Diagnosis(recorded(*overrides, **board), 0.002).result


def reference_at(*position_m):
    return [f"bench.{section}.reference_position_m={list(position_m)}" for section in ("cage", "lab")]


def named(result):
    return {(finding.part, finding.problem) for finding in result.findings}


def seeded(magnetometer=SOUND, torquers=SOUND):
    """What must be named, for parts that each lie along one axis."""
    mistakes = set()
    for group, directions in (("magnetometer", np.array(magnetometer)), ("torquer", np.transpose(torquers))):
        for axis, direction in enumerate(directions):
            gain = direction.sum()
            found = {
                "dead": gain == 0,
                "swapped": gain != 0 and direction[axis] == 0,
                "reversed": gain < 0,
                "scale": abs(gain) not in (0, 1),
            }
            mistakes |= {(f"{group}_{'xyz'[axis]}", problem) for problem in found if found[problem]}
    return mistakes
