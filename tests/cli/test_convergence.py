"""A solve that says it has converged is right, whatever the scales of its rows."""

import numpy as np
import pytest
from test_diffusion import probed

LINE = "-dm_plex_dim 1"
CELLS = [LINE, "-degree 1", "-dm_plex_simplex 1 -degree 3 -dm_plex_box_faces 8,4",
         "-dm_plex_dim 3 -dm_plex_box_faces 4,2,2"]

# In unstructured tetrahedra.
TWO_LAYERS = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.5, 0.5, 0.5}; Box(2) = {0.5, 0, 0, 0.5, 0.5, 0.5};
BooleanFragments{Volume{1, 2}; Delete;}{}
Physical Volume("wall") = {1, 2};
Physical Surface("left") = Surface In BoundingBox{-0.01, -1, -1, 0.01, 1, 1};
Physical Surface("right") = Surface In BoundingBox{0.99, -1, -1, 1.01, 1, 1};
Mesh.MeshSizeMax = 0.25;
"""


def at(cells, *places):
    """Probes along x, in the middle of the other axes."""
    rest = ",0.5" * (0 if cells == LINE else 2 if "dim 3" in cells else 1)
    return "-probe_points " + ",".join(f"{x}{rest}" for x in places)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("transfer", [1e8, 1e16])
def test_a_stiff_robin_wall(subcell, cells, transfer):
    summary = subcell(cells, f"-steady -diffusion 1 -robin_left {transfer},1 -dirichlet_right 0",
                      at(cells, 0.5)).summary
    assert probed(summary) == pytest.approx([0.5], abs=1e-6) and summary["mass_defect"] < 1e-6
    assert summary["boundary_flux"]["left"] == pytest.approx(-1, rel=1e-5)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("contrast", [1e-6, 1e-12])
def test_an_insulator_beside_a_conductor(subcell, cells, contrast):
    summary = subcell(cells, f'-steady -diffusion "x < 0.5 ? 1 : {contrast}" -dirichlet_left 1 -dirichlet_right 0',
                      at(cells, 0.75)).summary
    flux = 2 * contrast / (1 + contrast)
    assert probed(summary) == pytest.approx([0.5 / (1 + contrast)], abs=1e-6)
    assert [summary["boundary_flux"][side] / flux for side in ("left", "right")] == pytest.approx([-1, 1], rel=1e-5)


@pytest.mark.parametrize("degree, ranks", [(1, 1), (2, 2), (3, 1)])
def test_a_conductor_holds_an_insulators_edge_at_a_bound(subcell, tmp_path, degree, ranks):
    (tmp_path / "layers.geo").write_text(TWO_LAYERS)
    summary = subcell('-dm_plex_filename layers.geo -steady -diffusion "x < 0.5 ? 1 : 1e6" -dirichlet_left 1',
                      f"-dirichlet_right 0 -degree {degree}", ranks=ranks).summary
    assert summary["boundary_flux"]["right"] == pytest.approx(0.5 / (1 + 1e-6), rel=1e-6)


def test_a_stiff_sink(subcell):
    run = subcell(LINE, '-steady -diffusion 1e-9 -dirichlet_left 1 -reaction "1e10*(x > 0.75)" -probe_points 0.375')
    assert probed(run.summary) == pytest.approx([0.5], abs=1e-6)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_stiff_zone_holds_its_level(subcell, ranks):
    run = subcell('-steady -diffusion 1 -dirichlet_right 1 -reaction "1e10*(x < 0.25)" -source "0.25e10*(x < 0.25)"',
                  "-probe_points 0.625,0.5", ranks=ranks)
    assert probed(run.summary) == pytest.approx([0.625], abs=1e-5)


@pytest.mark.parametrize("method", ["newton", "pseudo"])
def test_every_method_meets_the_same_test(subcell, method):
    run = subcell(LINE, '-steady -diffusion "x < 0.5 ? 1 : 1e-9" -robin_left 1e6,1 -dirichlet_right 0',
                  f"-steady_method {method} -probe_points 0.75")
    assert probed(run.summary) == pytest.approx([0.5], abs=1e-6)


@pytest.mark.parametrize("steps", ["", "-ts_type beuler -ts_dt 2"])
def test_so_do_the_solves_of_implicit_steps(subcell, steps):
    run = subcell("-diffusion 1 -robin_left 1e10,1 -dirichlet_right 0 -ts_max_time 20 -dm_plex_box_faces 8,4", steps,
                  "-probe_points 0.5,0.5")
    assert probed(run.summary) == pytest.approx([0.5], abs=1e-5)


def test_a_conductor_between_insulators_is_right_or_says_that_rounding_hides_it(subcell):
    """Its level is the mean of the walls' values, and only the insulators hold it."""
    statuses = []
    for contrast in (1e-8, 1e-12, 1e-15, 1e-20, 1e-30):
        run = subcell(LINE, f'-steady -diffusion "abs(x - 0.5) < 0.25 ? 1 : {contrast}" -dirichlet_left 1',
                      "-dirichlet_right 0 -probe_points 0.5", status=None)
        statuses.append(run.status)
        if run.status == 0:
            assert probed(run.summary) == pytest.approx([0.5], abs=1e-5)
        else:
            assert run.status == 3 and "rounding" in run.summary["reason"]
    assert statuses[:2] == [0, 0] and statuses[-1] == 3


def test_the_tolerance_still_sets_the_residual_and_the_work(subcell):
    loose, tight = (subcell(f"-problem circular -dm_plex_box_faces 16,16 -steady_rtol {tolerance}").summary
                    for tolerance in (1e-4, 1e-10))
    assert 1e-7 < loose["relative_residual"] <= 1e-4 and tight["relative_residual"] <= 1e-10
    assert loose["iterations"] < tight["iterations"]


def test_a_state_that_is_not_a_root_is_never_called_one(subcell):
    run = subcell("-steady -diffusion 1 -robin_left 1e8,1 -dirichlet_right 0 -snes_max_it 1", status=3)
    assert not run.summary["converged"] and np.isfinite(run.summary["mass_defect"])
