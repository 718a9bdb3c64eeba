"""Velocities from files, whose divergence is removed."""

import csv
import lzma
import re
import shutil

import numpy as np
import pytest
from flow_files import Grid

STEP_RATE = 6e-4
STEP_VOLUME = 0.036 * 0.012 + 0.2 * 0.02


@pytest.fixture
def step(subcell):
    return ["-dm_plex_filename", subcell.root / "meshes/step/step_157.vtm", "-velocity_field", "U"]


def meander(x, y, z):
    """No slip at y = 0 and 1, no divergence, and the rate 1/6."""
    bend, slope = 0.6 * np.sin(3 * x), 1.8 * np.cos(3 * x)
    return y * (1 - y) * (1 + 2 * bend * (1 - 2 * y)), -slope * (y * (1 - y))**2, 0


def test_a_tracer_in_the_step_stays_in_its_range(subcell, step):
    run = subcell(step, "-inflow_inlet 1 -ts_max_time 10 -plot u.png")
    summary = run.summary
    assert run.err == "" and "one cell thick" in run.out
    assert summary["min_ever"] > -1e-13 and summary["max_ever"] < 1 + 1e-13 and summary["guaranteed_range"] == [0, 1]
    assert abs(summary["mass_defect"]) < 1e-12
    assert summary["boundary_flow"] == pytest.approx({"inlet": -STEP_RATE, "outlet": STEP_RATE, "walls": 0}, rel=1e-6)
    assert 0 < summary["velocity_correction"] < 0.02


def test_the_step_keeps_its_range_without_its_patches(subcell, tmp_path):
    shutil.copy(subcell.root / "meshes/step/step_157/internal.vtu", tmp_path / "cells.vtu")
    (tmp_path / "points.msh").write_bytes(lzma.decompress((subcell.root / "tests/cli/step.msh.xz").read_bytes()))
    for name in ("cells.vtu", "points.msh"):
        run = subcell("-dm_plex_filename", name, "-velocity_field U -inflow 1 -ts_max_time 1")
        assert run.err == "" and run.summary["max_ever"] < 1 + 1e-13
        assert run.summary["mass"] == pytest.approx(0.973 * STEP_RATE, rel=5e-3)


def test_the_mean_age_at_the_outlet_is_the_volume_over_the_rate(subcell, step):
    summary = subcell(["-options_file", subcell.root / "options/step_age.opts"], step, ranks=2).summary
    assert summary["boundary_mean"]["outlet"] == pytest.approx(STEP_VOLUME / STEP_RATE, rel=1e-5)


def test_the_mean_of_the_residence_times_is_the_same(subcell, step, tmp_path):
    subcell(step, "-inflow_inlet 1 -diffusion 1e-5 -degree 1 -ts_max_time 40 -history h.csv")
    rows = list(csv.DictReader((tmp_path / "h.csv").open()))
    t, passed = (np.array([float(row[key]) for row in rows]) for key in ("t", "mean_outlet"))
    assert np.sum(np.diff(t) * (1 - (passed[1:] + passed[:-1]) / 2)) == pytest.approx(STEP_VOLUME / STEP_RATE, rel=1e-3)


@pytest.mark.parametrize("kind, counts, where, degree, ranks", [
    ("triangles", (12, 12), "at_points", 1, 1), ("triangles", (12, 12), "on_cells", 3, 2),
    ("quadrilaterals", (12, 12), "at_points", 4, 1), ("tetrahedra", (5, 8, 2), "at_points", 2, 1),
    ("hexahedra", (5, 8, 2), "on_cells", 2, 1), ("prisms", (5, 8, 2), "at_points", 3, 3)])
def test_a_constant_stays_constant_without_the_limiter(subcell, tmp_path, kind, counts, where, degree, ranks):
    mesh = Grid(kind, counts, 0.2).write(tmp_path / "a.vtm", **{where: {"U": meander}}, single=True)
    problem = f"-velocity_field U -initial 300 -inflow 300 -ts_max_time 1 -afc_limit 0 -degree {degree}"
    run = subcell(mesh, problem, ranks=ranks)
    assert run.err == ""
    assert [run.summary["min_ever"], run.summary["max_ever"]] == pytest.approx([300, 300], rel=1e-11)
    assert run.summary["boundary_flow"]["walls"] == 0
    assert run.summary["boundary_flow"]["inlet"] == pytest.approx(-1 / 6, rel=0.025)
    assert subcell(mesh, problem, "-velocity_divergence keep").summary["max_ever"] > 300.1


@pytest.mark.parametrize("where", ["at_points", "on_cells"])
def test_the_corrected_flow_converges_to_the_true_one(subcell, tmp_path, where):
    stream = "'6 * (y^2/2 - y^3/3 + 0.6*sin(3*x) * (y*(1-y))^2)'"

    def measure(cells):
        mesh = Grid("triangles", (cells, cells), 0.2).write(tmp_path / "a.vtm", **{where: {"U": meander}})
        problem = f"-velocity_field U -initial {stream} -inflow {stream} -exact {stream} -ts_max_time 3"
        summary = subcell(mesh, problem).summary
        return np.array([summary["l1_error"], summary["velocity_correction"]])

    assert np.all(np.log2(measure(12) / measure(24)) > 1.5)


def test_a_plug_flow_does_not_leak_through_the_facets_of_a_pipe(subcell, tmp_path):
    def pipe(x):
        y, z = 2 * x[1:] - 1
        radius, angle = max(abs(y), abs(z)), np.arctan2(z, y) + 0.1 * np.sin(40 * x[0] + 17 * y + 29 * z)
        return 2 * x[0], radius * np.cos(angle), radius * np.sin(angle)

    mesh = Grid("tetrahedra", (5, 4, 4), place=pipe).write(tmp_path / "a.vtm", at_points={"U": lambda *x: (1, 0, 0)})
    summary = subcell(mesh, "-velocity_field U -inflow_inlet 1 -ts_max_time 0.1").summary
    assert summary["boundary_flow"]["walls"] == 0 and "walls" not in summary["boundary_mean"]


def test_walls_stay_closed_in_a_flow_that_starts_from_rest(subcell):
    problem = "-dm_plex_box_faces 6,6 -velocity 't * (1 + y*t), 0' -initial 300 -inflow_left 310 -ts_max_time 0.5"
    summary = subcell(problem).summary
    assert not summary["assumed_zero_inflow"] and summary["guaranteed_range"] == [300, 310]


def test_a_real_divergence_is_kept_with_a_warning(subcell, tmp_path):
    sink = {"U": lambda x, y, z: (1 - 0.4 * (1 + np.tanh(20 * (x - 0.7))), 0, 0)}
    mesh = Grid("quadrilaterals", (40, 4)).write(tmp_path / "a.vtu", at_points=sink)
    problem = "-steady -velocity_field U -inflow 1"
    run = subcell(mesh, problem)
    assert re.search(r"by \d+%; div v is -\S+ at \(0\.(69|68|71).*-velocity_divergence remove", run.err), run.err
    assert run.summary["max"] == pytest.approx(5, rel=1e-2) and run.summary["velocity_correction"] == 0
    assert subcell(mesh, problem, "-velocity_divergence keep").err == ""
    removed = subcell(mesh, problem, "-velocity_divergence remove").summary
    assert [removed["min"], removed["max"]] == pytest.approx([1, 1], abs=1e-7)


def test_a_sink_in_a_vortex_is_not_taken_for_an_error(subcell, tmp_path):
    def swirl(x, y, z):
        a, b = np.pi * x, np.pi * y
        return np.sin(a) * np.cos(b) * (1 + 0.15), -np.cos(a) * np.sin(b) * (1 - 0.15), 0

    mesh = Grid("triangles", (24, 24), 0.2).write(tmp_path / "a.vtu", at_points={"U": swirl})
    assert "more divergence" in subcell(mesh, "-velocity_field U -initial 1 -ts_max_time 0.01").err


def test_the_correction_is_the_least(subcell):
    """The velocity is a uniform flow and a gradient, which is orthogonal to all flows without divergence."""
    velocity = "-velocity '1 + sin(pi*x) * cos(pi*y), cos(pi*x) * sin(pi*y)' -velocity_divergence remove"
    summary = subcell(velocity, "-dm_plex_box_faces 32,32 -initial y -inflow y -exact y -ts_max_time 0.5").summary
    assert summary["velocity_correction"] == pytest.approx(np.sqrt(0.5 / 1.5), rel=2e-3)
    assert summary["l2_error"] < 1e-3
