"""The singular set, against a pyramid made of rotations and against figures from a separate computation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.spatial import KDTree

from hil.analysis.singular import geometry
from hil.analysis.singular.curves import parabolic_border, singular_with_skew
from hil.analysis.singular.envelope import envelope_grid, reach_over_skews, section
from hil.analysis.singular.geometry import Singularity
from hil.analysis.singular.surface import SIGNS, areas, quarter_mesh, quarter_normals
from hil.analysis.singular.sweep import sweep
from hil.analysis.singular.table import impassable_table
from hil.errors import InputError
from hil.flight.steering.surface_table import surface_distance
from tests.jobs.cmg.geometry import jacobian, momentum, slope

HOME = math.radians(54.73)
AREAS = {
    10: (78.9, 67.5, 146.4),
    45: (96.7, 54.7, 151.5),
    54.73: (97.8, 49.6, 147.4),
    60: (97.5, 51.7, 149.2),
    80: (93.2, 71.3, 164.5),
}
angles = st.floats(-math.pi, math.pi)


def with_skew(gimbals, skew):
    return np.concatenate([gimbals, np.full((*gimbals.shape[:-1], 1), skew)], axis=-1)


def null_form(state, normal, freedoms):
    """The eigenvalues of normal·H's second derivative on the null space, by differences."""
    hessian = slope(lambda x: normal @ jacobian(x, 1e-4), state, 1e-4)[:freedoms, :freedoms]
    null = null_space(jacobian(state)[:, :freedoms], rcond=1e-6)
    return np.linalg.eigvalsh(null.T @ hessian @ null)


@given(angles, angles, st.floats(0.01, 1.56), st.booleans(), st.booleans())
def test_the_closed_form_gives_singular_gimbals(first, third, skew, flip_second, flip_fourth):
    second, fourth = geometry.singular_gimbals(first, third, skew)
    state = [first, second + math.pi * flip_second, third, fourth + math.pi * flip_fourth, skew]
    if abs(math.sin(first + third)) > 1e-6:
        assert np.linalg.svd(jacobian(state)[:, :4])[1][-1] < 1e-7


@pytest.mark.parametrize("skew_deg", AREAS)
def test_areas_agree_with_the_reference(skew_deg):
    assert areas(math.radians(skew_deg))[:3] == pytest.approx(AREAS[skew_deg], rel=0.002)


def test_the_stored_quarter_turned_four_times_has_those_areas_and_is_centred():
    mesh = quarter_mesh(HOME, 24).whole()
    a, b, c = np.moveaxis(mesh.vertices[mesh.triangles], 1, 0)
    sizes = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    assert np.bincount(mesh.kinds, sizes) == pytest.approx(AREAS[54.73], rel=0.01)
    assert mesh.vertices.mean(axis=0) == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.long
def test_the_usual_skew_has_the_least_impassable_and_the_greatest_saturation_area():
    found = sweep()
    assert math.degrees(found.least_impassable_rad) == pytest.approx(54.73, abs=0.1)
    assert math.degrees(found.greatest_saturation_rad) == pytest.approx(54.73, abs=0.1)


def test_a_degree_either_side_of_the_usual_skew_is_worse():
    usual = areas(HOME, 20)
    for other in (areas(HOME + math.radians(side), 20) for side in (-1, 1)):
        assert other.impassable > usual.impassable
        assert other.saturation < usual.saturation


def test_kinds_agree_with_the_form_of_null_motion():
    random, seen = np.random.default_rng(0), set()
    for _ in range(40):
        normal, skew, signs = random.normal(size=3), random.uniform(0.1, 1.5), SIGNS[random.integers(16)]
        gimbals = geometry.gimbals_towards(normal, signs, skew)
        kind = Singularity(geometry.classify(gimbals, normal, skew))
        assert (null_form(with_skew(gimbals, skew), normal, 4).prod() < 0) == (kind == Singularity.PASSABLE)
        assert (abs(signs.sum()) == 4) == (kind == Singularity.SATURATION)
        seen.add(kind)
    assert seen == set(Singularity)


@pytest.mark.parametrize(
    "skew_deg", [54.73, 80, *(pytest.param(skew, marks=pytest.mark.long) for skew in (10, 30, 44, 67))]
)
def test_the_border_is_singular_parabolic_closed_and_complete(skew_deg):
    skew = math.radians(skew_deg)
    curves = parabolic_border(skew)
    assert all(curve.closed for curve in curves)
    assert any(curve.crossings for curve in curves)
    gimbals = np.concatenate([curve.gimbal_rad for curve in curves])
    normals = np.concatenate([curve.normals for curve in curves])
    assert np.abs(geometry.along(geometry.torques(gimbals, skew), normals)).max() < 1e-10
    assert np.abs(geometry.null_form_determinant(gimbals, normals, skew)).max() < 1e-10
    states = with_skew(gimbals, skew)
    assert np.linalg.svd(jacobian(states)[..., :4])[1][:, -1].max() < 1e-8
    for state, normal in zip(states[::97], normals[::97], strict=True):
        assert np.abs(null_form(state, normal, 4)).min() < 1e-6

    # Wherever the kind changes on a finer grid than the tracer's seeds, a curve passes.
    grid = quarter_normals(skew, 15)[:-1]
    grid = grid[1:] + 0.37 * np.roll(grid, 1, axis=0)[1:]  # off the lines of symmetry
    on_grid = geometry.gimbals_towards(grid, SIGNS[:, None, None], skew)
    kinds = geometry.classify(on_grid, grid, skew)
    changed = kinds[:, 1:] != kinds[:, :-1]
    changes, before = on_grid[:, 1:][changed], on_grid[:, :-1][changed]
    spacing = np.linalg.norm((changes - before + math.pi) % math.tau - math.pi, axis=1)
    traced = KDTree(gimbals % math.tau % math.tau, boxsize=math.tau)
    assert np.all(traced.query(changes)[0] < spacing + 0.08)  # one step of the march


@pytest.mark.long
def test_with_skew_free_only_curves_stay_singular_and_their_kinds_agree_with_null_motion():
    seen = set()
    for curve in singular_with_skew(HOME):
        states = with_skew(curve.gimbal_rad, HOME)
        assert np.linalg.svd(jacobian(states))[1][:, -1].max() < 1e-8
        kinds = geometry.classify_with_skew(curve.gimbal_rad, curve.normals, HOME)
        for state, normal, kind in zip(states[3::29], curve.normals[3::29], kinds[3::29], strict=True):
            values = null_form(state, normal, 5)
            if np.abs(values).min() > 1e-4:
                assert (values[0] * values[-1] < 0) == (kind == Singularity.PASSABLE)
                seen.add(kind)
    assert seen == set(Singularity)


def test_the_envelopes_section_is_kojimas_but_for_the_corner():
    for x, z in section(31):
        if z >= 2:
            assert math.hypot(x, z - 2) == pytest.approx(2, abs=1e-4)
        elif x > 2.3:
            assert z == pytest.approx(2 - x * x / 8, abs=1e-4)
    corner = np.array([2.05, 0, 1.504])  # the closed form has 1.475
    size = np.linalg.norm(corner)
    assert reach_over_skews(corner / size) == pytest.approx(size, abs=1e-3)


@pytest.mark.long
def test_no_state_lies_outside_the_envelope_and_the_grids_symmetry_holds():
    random = np.random.default_rng(1)
    held = momentum(random.uniform([-4, -4, -4, -4, 0], [4, 4, 4, 4, math.pi / 2], (20000, 5)))
    sizes = np.linalg.norm(held, axis=1)
    for index in np.flatnonzero(sizes > 2.5)[:60]:
        assert sizes[index] <= reach_over_skews(held[index] / sizes[index])
    for point in envelope_grid(2).reshape(-1, 3)[::7]:
        size = np.linalg.norm(point)
        assert reach_over_skews(point / size) == pytest.approx(size, abs=1e-4)


def test_the_laws_table_knows_the_classic_impassable_point_in_every_quarter():
    table, classic = impassable_table(HOME), 2 * math.cos(HOME)
    assert table.free_radius == pytest.approx(classic, abs=0.01)
    for x, y in ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)):
        assert surface_distance(table, (classic * x, classic * y, 0.0)) < 0.06
        assert surface_distance(table, (0.6 * x, 0.6 * y, 0.0)) == pytest.approx(classic - 0.6, abs=0.02)
    assert surface_distance(table, (1e9, -math.inf, math.nan)) == pytest.approx(0.8)


@pytest.mark.parametrize("skew_deg", [0, 90, -5, 200, math.nan, math.inf])
def test_a_skew_that_makes_no_pyramid_is_refused(skew_deg):
    with pytest.raises(InputError, match="between 0° and 90°"):
        areas(math.radians(skew_deg))
