"""Implicit steps: when they are chosen, how long they grow, and what they keep."""

import meshio
import numpy as np
import pytest
from test_diffusion import probed

LINE = "-dm_plex_dim 1"

# Two unit squares that do not touch.
APART = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {2, 0, 0, 1, 1};
Mesh.MeshSizeMax = 0.15;
"""


@pytest.mark.parametrize("problem, level", [
    (f'{LINE} -diffusion 1 -initial "x < 0.5"', 0.5),
    ('-dm_plex_box_faces 8,8 -dm_plex_simplex 1 -diffusion 1 -initial "300 + (x < 0.5)"', 300.5),
    (f"{LINE} -diffusion 1 -reaction 2 -source 1 -robin 1,0.5", 0.5),
    (f"{LINE} -velocity 1 -diffusion 1e-3 -inflow 0.5", 0.5)])
def test_steps_grow_without_limit_once_nothing_changes(subcell, problem, level):
    summary = subcell(problem, "-ts_max_time 1e12", timeout=60).summary
    assert [summary["min"], summary["max"]] == pytest.approx([level, level], abs=1e-7) and summary["steps"] < 300


@pytest.mark.parametrize("more", ["", "-diffusion 1e-4", "-diffusion 1e-3", "-dm_plex_simplex 1", "-degree 3",
                                  "-degree 3 -diffusion 1e-8", "-degree 3 -reaction 1e-4"])
def test_so_they_do_where_the_limiter_holds_a_steady_jump(subcell, more):
    summary = subcell(more, '-velocity 1,0.3 -inflow "y > 0.4" -dm_plex_box_faces 12,12 -ts_max_time 1e9',
                      timeout=120).summary
    assert summary["mass"] == pytest.approx(0.45, abs=2e-3) and summary["steps"] < 500


def test_and_beside_no_slip_walls(subcell):
    summary = subcell('-velocity "4*y*(1 - y),0" -inflow "y > 0.4" -dm_plex_box_faces 16,16 -ts_max_time 1e9',
                      timeout=120).summary
    assert summary["mass"] == pytest.approx(0.6, abs=5e-3) and summary["steps"] < 500


@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_steps_do_not_depend_on_the_unit_of_time(subcell, unit):
    summary = subcell(LINE, f'-initial "sin(pi*x)" -diffusion {1 / unit} -dirichlet 0 -ts_max_time {unit}',
                      "-probe_points 0.5", timeout=60).summary
    assert probed(summary) == pytest.approx([np.exp(-np.pi**2)], rel=1e-2)


def test_steps_whose_sum_falls_short_of_the_end_by_rounding_reach_it(subcell):
    for end in np.random.default_rng(0).uniform(1, 1000, 30):
        assert subcell(LINE, f"-dm_plex_box_faces 2 -diffusion 1 -initial x -ts_max_time {end}").summary["time"] == end


def test_long_steps_follow_an_inflow_that_changes_slowly(subcell):
    summary = subcell('-velocity 1,0.3 -diffusion 1e-2 -inflow "sin(t/1e6)" -dm_plex_box_faces 8,8 -ts_max_time 3e6',
                      timeout=60).summary
    assert summary["mass"] == pytest.approx(np.sin(3), rel=1e-4) and summary["steps"] < 100


@pytest.mark.parametrize("inflow, end, solver", [("1 + (t > 4e5)", 2, "bounded_dirk"), ("sin(9*t)", None, "ssp")])
def test_they_are_chosen_if_the_state_settles_between_changes_of_the_data(subcell, inflow, end, solver):
    run = subcell(f'-velocity 1,0.3 -diffusion 1e-2 -inflow "{inflow}" -dm_plex_box_faces 8,8 -ts_max_time 1e6',
                  "-ts_max_steps 1000", status=0 if end else 3)
    assert solver in run.summary["solver"]
    assert end is None or run.summary["mass"] == pytest.approx(end, rel=1e-6)


def test_cells_that_hold_nothing_do_not_set_the_steps(subcell):
    run = subcell(LINE, '-velocity 1 -diffusion 1e-4 -storage "x < 0.5 ? 1 : 1e-6" -inflow 1 -ts_max_time 0.3',
                  "-probe_points 0.2,0.4", timeout=60)
    assert "implicit" in run.out and run.summary["mass"] == pytest.approx(0.3, rel=1e-6)
    assert probed(run.summary) == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize("problem, exact", [
    ("-initial 1 -reaction 1 -ts_max_time 30", np.exp(-30)),
    ('-initial "sin(pi*x)" -diffusion 1 -dirichlet 0 -ts_max_time 2.7', np.exp(-2.7 * np.pi**2)),
    ('-initial 1 -source "-u" -ts_max_time 27', np.exp(-27))])
def test_a_decay_is_followed_through_twelve_decades(subcell, problem, exact):
    assert probed(subcell(LINE, problem, "-probe_points 0.5").summary)[0] / exact == pytest.approx(1, abs=0.02)


def test_the_limiter_costs_a_quenched_bar_no_heat(subcell):
    summary = subcell("-dm_plex_simplex 1 -dm_plex_box_faces 4,4 -degree 4 -diffusion 1 -initial 1",
                      "-dirichlet_left 0 -dirichlet_right 0 -ts_max_time 0.26").summary
    assert summary["mass"] == pytest.approx(8 / np.pi**2 * np.exp(-0.26 * np.pi**2), rel=2e-4)


def test_the_storage_may_vanish_at_the_centre_of_a_sphere(subcell):
    run = subcell(LINE, "-storage x^2 -diffusion x^2 -dirichlet_right 0 -initial 1 -ts_max_time 0.1 -probe_points 0")
    modes = np.arange(1, 20)
    assert probed(run.summary) == pytest.approx([-2 * (-1.0)**modes @ np.exp(-0.1 * (np.pi * modes)**2)], abs=1e-3)


def test_a_step_that_would_never_reach_the_end_is_refused(subcell):
    assert "-ts_dt" in subcell.refuses(LINE, "-velocity 1 -inflow 1 -ts_dt 1e-300")


ROUGH = {
    "block": '-diffusion 1e-3 -initial "hypot(x - 0.4, y - 0.5) < 0.2" -dirichlet_left 1',
    "tensor": '-diffusion 0.07525,0.04287,0.04287,0.02575 -initial "(x < 0.5) == (y < 0.4)" -dm_plex_simplex 1',
    "growth": '-diffusion 1e-3 -source "20*u*(1 - u)" -initial "x + y < 0.3"',
    "flow": '-velocity 1,0.3 -diffusion 1e-4 -inflow "y > 0.4" -initial "abs(x - 0.3) < 0.15" -ts_type bounded_dirk',
}


@pytest.mark.parametrize("name", ROUGH)
def test_restarts_and_ranks_agree_on_rough_data(subcell, name):
    """By default a step on rough data may err by 1e-3 of the range, in the root mean square."""
    points = np.random.default_rng(1).uniform(0, 1, 800)
    problem = ROUGH[name], "-dm_plex_box_faces 16,16 -ts_max_time 0.4 -probe_points", ",".join(map(str, points))
    whole = np.array(probed(subcell(*problem).summary))
    subcell(*problem, "-ts_max_time 0.13 -checkpoint s.h5")
    restarted, parallel = (np.sqrt(np.mean((probed(run.summary) - whole)**2))
                           for run in (subcell(*problem, "-restart s.h5"), subcell(*problem, ranks=3)))
    # A restart takes other steps, whose errors the growth amplifies.
    assert restarted < (6e-3 if name == "growth" else 3e-3) and parallel < 3e-3


@pytest.mark.parametrize("ranks", [1, 2])
def test_each_part_of_a_mesh_keeps_its_mass(subcell, tmp_path, ranks):
    (tmp_path / "apart.geo").write_text(APART)
    problem = '-dm_plex_filename apart.geo -degree 1 -diffusion 75.25,42.87,42.87,25.75 -output u.vtu' \
        ' -output_cells linear -initial "x < 1.5 ? x < 0.4 : 0.3 + 0.2*sin(9*x)"'

    def masses(end):
        subcell(problem, f"-ts_max_time {end}", ranks=ranks)
        result = meshio.read(tmp_path / "u.vtu")
        corners = result.cells_dict["triangle"]
        a, b, c = result.points[corners.T]
        cells = np.abs(np.cross(b - a, c - a)[:, 2]) / 2 * result.point_data["u"][corners].mean(axis=1)
        return [cells[a[:, 0] < 1.5].sum(), cells[a[:, 0] > 1.5].sum()]

    assert masses(1e-3) == pytest.approx(masses(0), rel=1e-11)
