"""A bench's cage as its geometry predicts it."""

from typing import Any

import numpy as np

from hil.analysis.coil_geometry import Pair, uniformity
from hil.config.bench import Bench
from hil.errors import InputError
from hil.maths.types import as_vector


def cage_uniformity(bench: Bench, edges_m: list[float] | None) -> dict[str, Any]:
    if bench.cage is None or (geometry := bench.cage.geometry) is None:
        raise InputError(
            f"{bench.name}: has no `cage.geometry`; add one such as "
            "{shape: square, size_m: 1.2, spacing_m: 0.65, turns: 50}"
        )
    box_m = as_vector(np.broadcast_to(edges_m or geometry.test_volume_m, 3))
    square = geometry.shape == "square"
    axes = {}
    for axis, name in enumerate("xyz"):
        pair = Pair(axis, square, geometry.size_m[axis], geometry.spacing_m[axis], geometry.turns[axis])
        across_m = np.delete(box_m, axis)
        if (
            box_m[axis] >= pair.spacing_m
            and (across_m.max() if square else np.hypot(*across_m)) >= pair.size_m
        ):
            raise InputError(
                f"the test volume holds the {name} coils' wires; make it smaller, or check its unit"
            )
        found, column = uniformity(pair, box_m), np.array(bench.cage.matrix_ut_per_a)[:, axis]
        axes[name] = {
            "centre_ut_per_a": found.centre_ut_per_a,
            "calibrated_ut_per_a": float(np.linalg.norm(column)) if bench.cage.calibrated else None,
            "worst_percent": 100 * found.worst_share,
            "worst_angle_deg": found.worst_angle_deg,
        }
    return {"test_volume_m": box_m, "axes": axes}
