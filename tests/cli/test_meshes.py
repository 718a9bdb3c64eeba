"""Meshes through the program. tests/mesh covers every kind of mesh and file within one process."""

import math

import pytest

FLOW = "-velocity 1,0.5 -initial 'x < 0.5' -inflow 1 -ts_max_time 0.05"


@pytest.fixture
def cases(subcell):
    return subcell.root / "tests" / "mesh" / "cases"


def test_a_refusal_ends_every_rank(subcell, cases):
    error = subcell.refuses(FLOW, "-dm_plex_filename", cases / "trunc_elems_4.1.msh", ranks=3)
    assert "trunc_elems_4.1.msh" in error and "cut short" in error


def test_a_nonlinear_flux_cannot_cross_a_rotational_seam(subcell, cases):
    error = subcell.refuses("-flux u^2/2,u -initial x -dm_plex_filename", cases / "sector.geo", ranks=2)
    assert "sector.geo" in error and "rotational" in error


def test_a_turning_flow_crosses_a_rotational_seam(subcell, cases):
    wave = "'(2 + sin(6 * (atan2(y, x) + t))) / 4'"
    run = subcell(f"-velocity y,-x -initial {wave} -inflow {wave} -exact {wave} -initial_projection l2",
                  "-afc_limit 0 -degree 3 -dm_refine 1 -ts_max_time 1 -dm_plex_filename", cases / "sector.geo", ranks=2)
    assert run.summary["l1_error"] < 1e-4
    assert run.summary["mass"] == pytest.approx(math.pi / 4, rel=1e-5)
    assert abs(run.summary["mass_defect"]) < 1e-12


def test_a_period_of_two_cells_is_that_of_a_longer_box(subcell, cases):
    """Edges of this mesh have the same vertices. A box that is twice as long holds the same solution twice."""
    wave = "'sin(2 * pi * (x - t)) * cos(2 * pi * (y - t / 2))'"
    common = f"-velocity 1,0.5 -initial {wave} -exact {wave} -degree 4 -afc_limit 0 -ts_dt 0.001 -ts_max_time 0.2"
    short = subcell(common, "-dm_plex_filename", cases / "periodic_2x2quad.msh", ranks=2)
    box = subcell(common, "-dm_plex_box_faces 4,4 -dm_plex_box_upper 2,2 -dm_plex_box_bd periodic,periodic")
    assert short.summary["l2_error"] == pytest.approx(box.summary["l2_error"] / 2, rel=1e-6)


def test_files_from_windows(subcell, cases, tmp_path):
    mesh = (cases / "fmt_4.1_asc.msh").read_text()
    (tmp_path / "my mesh.msh").write_text(mesh, encoding="utf-16", newline="\r\n")
    options = '# µ\n-dm_plex_filename "my mesh.msh"\n-velocity 1,0.5\n-inflow_inflow 3\n-steady'
    (tmp_path / "run.opts").write_text(options, encoding="utf-16", newline="\r\n")
    summary = subcell("-options_file run.opts").summary
    assert summary["cells"] == 26
    assert summary["mass"] == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize("name, error", [("annulus", 5e-3), ("pipe", 1e-2)])
def test_the_curved_examples(subcell, name, error):
    summary = subcell("-options_file", subcell.root / "options" / f"{name}.opts").summary
    assert summary["measure"] == pytest.approx(math.pi / 2, rel=2e-5)
    assert summary["l1_error"] < error
    assert summary["min"] > -1e-12 and summary["max"] < 1 + 1e-12
