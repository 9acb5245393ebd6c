"""The impassable surface, stored for the laws that look it up in flight."""

import functools

import numpy as np
from scipy.spatial import KDTree

from hil.analysis.singular.geometry import Singularity
from hil.analysis.singular.surface import quarter_mesh
from hil.flight.steering.surface_table import SurfaceTable

_FINENESS = 16
_SPACING = 0.1
_CEILING = 0.8  # distances beyond this matter to no law


@functools.lru_cache(maxsize=4)
def impassable_table(skew_rad: float) -> SurfaceTable:
    """Distances to the nearest of the triangles' centres."""
    mesh = quarter_mesh(skew_rad, _FINENESS).only(Singularity.IMPASSABLE)
    centres = np.abs(mesh.vertices[mesh.triangles].mean(axis=1))
    octant = np.concatenate([centres, centres[:, [1, 0, 2]]])
    steps = np.arange(0, 4 + 1.5 * _SPACING, _SPACING)
    grid = np.stack(np.meshgrid(steps, steps, steps, indexing="ij"), axis=-1)
    distances = KDTree(octant).query(grid, distance_upper_bound=_CEILING)[0]
    return SurfaceTable(
        np.minimum(distances, _CEILING), _SPACING, float(np.linalg.norm(octant, axis=1).min())
    )
