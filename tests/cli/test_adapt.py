"""Adaptation against exact solutions: its estimate, its order, its limits, and how it ends."""

import os
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT
from PIL import Image

COARSE = "-dm_plex_box_faces 8,8"
CIRCULAR = "-problem circular -dm_plex_box_faces 16,16"
HELIX = "(y - 0.5 - 0.2*cos(2*x))^2 + (z - 0.5 - 0.2*sin(2*x))^2"


def posed(exact, condition, terms):
    return f"-steady -exact '{exact}' -{condition} '{exact}' {terms}"


WAVES = posed("sin(4*x)*sin(5*y + x)", "dirichlet",
              "-diffusion 1 -source '42*sin(4*x)*sin(5*y + x) - 8*cos(4*x)*cos(5*y + x)'")
NARROW = "exp(-((y - 0.53)/0.002)^2)"
KINDS = {
    "curved jump": (posed("y - 0.3*x^2 > 0.37", "inflow", "-velocity 1,0.6*x"), 1e-3),
    "decaying jump": (posed("(y > 0.37)*exp(-3*x)", "inflow", "-velocity 1,0 -reaction 3 -degree 1"), 5e-4),
    "shock": (posed("x - 0.3*y < 0.3 ? 1 : -0.4", "inflow", "-flux u^2/2,u"), 1e-3),
    "smooth transport": (posed("exp(-100*(hypot(x, y) - 0.6)^2)", "inflow", "-velocity y,-x -degree 3"), 3e-5),
    "smooth diffusion": (WAVES, 2e-5),
    "outflow layers": (posed("exp((x - 1)/1e-3) + exp((y - 1)/2e-3)", "dirichlet", "-velocity 1,0.5 -diffusion 1e-3"),
                       1e-5),
    # On the first mesh, u shows next to nothing of these three.
    "thin outflow layer": (posed("exp((x - 1)/1e-5)", "dirichlet", "-velocity 1,0 -diffusion 1e-5"), 1e-6),
    "layer along a wall": (posed("exp(1.000001*x - y/1e-3)", "dirichlet", "-velocity 1,0 -diffusion 1e-6"), 1e-5),
    "narrow source": (posed(f"(1 + tanh((x - 0.3)/0.002))/2*{NARROW}", "inflow",
                            f"-velocity 1,0 -source '(1 - tanh((x - 0.3)/0.002)^2)/0.004*{NARROW}'"), 1e-4),
}


def assert_honest(summary, tolerance):
    allowed = tolerance * summary["measure"] * (summary["max"] - summary["min"])
    assert summary["error_estimate"] <= 1.01 * allowed
    rounding = 1e-13 * summary["measure"]
    assert 1 / 3 < (summary["error_estimate"] + rounding) / (summary["l1_error"] + rounding) < 3


@pytest.mark.parametrize("kind", [kind if kind in ("curved jump", "smooth diffusion")
                                  else pytest.param(kind, marks=pytest.mark.slow_with_gmsh) for kind in KINDS])
def test_the_estimate_is_within_three_of_the_error(subcell, remesher, kind):
    problem, tolerance = KINDS[kind]
    run = subcell(COARSE, problem, remesher, f"-adapt_tolerance {tolerance}")
    assert_honest(run.summary, tolerance)
    assert run.summary["remesher"] == remesher.split()[1] and run.summary["relative_residual"] <= 1e-8


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_a_layer_in_one_dimension(subcell, degree):
    layer = posed("exp((x - 1)/1e-4)", "dirichlet", f"-velocity 1 -diffusion 1e-4 -degree {degree}")
    summary = subcell("-dm_plex_dim 1 -dm_plex_box_faces 8", layer, "-adapt_tolerance 1e-7").summary
    assert_honest(summary, 1e-7)
    assert summary["dofs"] < 500 and not summary["unresolved_walls"]


def test_a_jet_in_three_dimensions(subcell, remesher):
    jet = posed(f"exp(-40*({HELIX}))", "inflow", "-velocity 1,1-2*z,2*y-1")
    summary = subcell("-dm_plex_dim 3 -dm_plex_box_faces 4,4,4", jet, remesher, "-adapt_unknowns 9000").summary
    assert 6000 < summary["dofs"] <= 9000 and 1 / 3 < summary["error_estimate"] / summary["l1_error"] < 3
    uniform = subcell("-dm_plex_dim 3 -dm_plex_box_faces 10,10,10 -dm_plex_simplex 1", jet).summary
    assert uniform["dofs"] > summary["dofs"] and summary["l1_error"] < uniform["l1_error"] / 1.3


@pytest.mark.slow_with_gmsh
def test_a_smooth_solution_has_the_full_order(subcell, remesher):
    few, many = (subcell(COARSE, WAVES, remesher, f"-degree 3 -adapt_unknowns {n}").summary for n in (4000, 24000))
    rate = np.log(few["l1_error"] / many["l1_error"]) / np.log(many["dofs"] / few["dofs"])
    assert rate > (1.75 if "mmg" in remesher else 1.4)


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_pass_keeps_bounds_and_mass_and_has_a_row(subcell, ranks):
    run = subcell(CIRCULAR, "-adapt_tolerance 2e-3 -probe_points 0.2,0.2", ranks=ranks)
    assert_honest(run.summary, 2e-3)
    passes = run.summary["passes"]
    rows = [line.split() for line in run.out.splitlines() if line[:4].strip().isdigit()]
    assert len(passes) >= 3 and [int(row[1]) for row in rows] == [each["dofs"] for each in passes]
    assert all(word in run.out for word in ("estimate", "u(0.2,0.2)", "bottom", "remesher"))
    for each in passes:
        assert each["min"] >= 0 and each["max"] <= 1 and each["probes"][0]["value"] == pytest.approx(1, abs=0.05)
        assert abs(sum(each["boundary_flux"].values())) < 1e-4 * each["boundary_flux"]["bottom"]
    assert passes[-2]["relative_residual"] > 1e-8 >= passes[-1]["relative_residual"]
    assert all(run.summary[key] == passes[-1][key] for key in ("dofs", "error_estimate", "probes", "boundary_flux"))


def test_units_and_offsets_do_not_matter(subcell, remesher):
    """An aquifer's section in map coordinates, 5 km by 20 m, with u in kelvin."""
    exact = "280 + 1e-2*((y - 100)/20 - 0.3*((x - 5e5)/5e3)^2 > 0.37)"
    box = "-dm_plex_box_lower 5e5,100 -dm_plex_box_upper 5.05e5,120"
    summary = subcell(COARSE, box, posed(exact, "inflow", "-velocity '5e-6, 2.4e-12*(x - 5e5)'"), remesher,
                      "-adapt_tolerance 1e-3").summary
    assert_honest(summary, 1e-3)
    assert summary["dofs"] < 25000 and summary["measure"] == pytest.approx(1e5, rel=1e-10)


@pytest.mark.parametrize("problem", ["-velocity 1,2 -inflow 3 -exact 3", "-velocity 1,2 -inflow 0 -exact 0",
                                     "-diffusion 1 -dirichlet x*y -exact x*y"])
def test_a_solution_that_the_elements_hold_needs_no_fine_mesh(subcell, problem):
    summary = subcell(COARSE, "-steady -adapt_tolerance 1e-5", problem).summary
    assert summary["l1_error"] < 1e-7 and summary["error_estimate"] < 1e-5 and summary["dofs"] < 10000


@pytest.mark.slow_with_gmsh
def test_hemkers_problem_from_a_coarse_mesh(subcell, remesher):
    summary = subcell(["-options_file", ROOT / "options" / "hemker_adapted.opts"], remesher).summary
    # Half a per cent of the layer's width moves u by 0.0006 at each of its ends.
    assert [probe["value"] for probe in summary["probes"]] == pytest.approx([0.9, 0.5, 0.1], abs=6e-4)
    assert summary["boundary_flux"]["circle"] == pytest.approx(-2.0068, rel=2e-4)
    assert summary["dofs"] < (25000 if "mmg" in remesher else 80000)
    assert summary["min"] >= 0 and summary["max"] <= 1


def test_too_few_unknowns_give_the_best_result_and_status_3(subcell, tmp_path):
    run = subcell(CIRCULAR, "-adapt_tolerance 1e-5 -adapt_unknowns 3000 -output u.vtu -adapt_output a.msh", status=3)
    assert "-adapt_unknowns 3000" in run.err and not run.summary["converged"]
    assert 2400 < run.summary["dofs"] <= 3000 and run.summary["relative_residual"] <= 1e-8
    assert run.summary["l1_error"] < run.summary["passes"][0]["l1_error"] / 5
    assert (tmp_path / "u.vtu").exists() and (tmp_path / "a.msh").exists()
    assert "-adapt_passes 2" in subcell(CIRCULAR, "-adapt_tolerance 1e-5 -adapt_passes 2", status=3).err


def test_solves_that_keep_failing_end_the_run(subcell):
    run = subcell(CIRCULAR, "-adapt_tolerance 1e-5 -snes_max_it 3", status=3)
    assert len(run.summary["passes"]) == 3 and "limit on iterations" in run.err


def test_a_first_mesh_beyond_the_limit_is_coarsened(subcell, has_mmg):
    if not has_mmg:
        pytest.skip("only Mmg coarsens the boundary")
    summary = subcell("-problem circular -dm_plex_box_faces 96,96 -degree 1 -adapt_unknowns 300").summary
    assert 200 < summary["dofs"] <= 300


@pytest.mark.parametrize("script, cause", [("echo 'no room' >&2; exit 2", "no room"), ("kill -SEGV $$", "stopped"),
                                           ('head -c 900 "$2" >"$6"', "cut off"), ("exit 0", "new.mesh")])
def test_a_failing_remesher_leaves_the_last_good_pass(subcell, tmp_path, monkeypatch, script, cause):
    program = tmp_path / "mmg2d_O3"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    run = subcell(CIRCULAR, "-adapt_tolerance 1e-3 -output u.vtu", ranks=2, status=3)
    assert run.err.count("error: ") == 1 and "mmg" in run.err and cause in run.err
    assert run.summary["dofs"] == 33**2 and run.summary["relative_residual"] <= 1e-8 and (tmp_path / "u.vtu").exists()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_goes_on_from_its_mesh(subcell, tmp_path, number):
    process = subcell.start(CIRCULAR, "-adapt_tolerance 1e-6 -checkpoint a.h5")
    next(line for line in process.stdout if line.startswith("   4 "))
    process.send_signal(number)
    process.communicate(timeout=60)
    assert process.returncode in (-number, 128 + number)
    with h5py.File(tmp_path / "a.h5") as file:
        reached, cells = file.attrs["pass"], file.attrs["cells"]
    summary = subcell(CIRCULAR, "-adapt_tolerance 1e-3 -restart a.h5", ranks=2).summary
    assert reached >= 3 and (summary["passes"][0]["pass"], summary["passes"][0]["cells"]) == (reached, cells)
    assert_honest(summary, 1e-3)


def test_a_checkpoint_needs_its_first_mesh_or_the_adapted_one(subcell, tmp_path):
    first = subcell(CIRCULAR, "-adapt_tolerance 5e-3 -checkpoint a.h5 -adapt_output a.msh").summary
    assert "-adapt_output" in subcell.refuses(CIRCULAR, "-restart a.h5")
    assert "adapted from another" in subcell.refuses("-problem circular", COARSE, "-adapt_tolerance 5e-3 -restart a.h5")
    again = subcell("-problem circular -dm_plex_filename a.msh -restart a.h5").summary
    assert again["iterations"] < 5 and again["l1_error"] == pytest.approx(first["l1_error"], rel=1e-5)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["mesh_simplices_2"][0] = 1e9
    assert "damaged" in subcell.refuses(CIRCULAR, "-adapt_tolerance 5e-3 -restart a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["version"] = 3
    assert "version 3" in subcell.refuses(CIRCULAR, "-adapt_tolerance 5e-3 -restart a.h5")


def test_a_checkpoint_of_a_fixed_mesh_starts_an_adaptive_run(subcell):
    fixed = subcell(CIRCULAR, "-dm_plex_simplex 1 -checkpoint a.h5").summary
    first = subcell(CIRCULAR, "-dm_plex_simplex 1 -restart a.h5 -adapt_tolerance 5e-3").summary["passes"][0]
    assert first["iterations"] < 5 and first["l1_error"] == pytest.approx(fixed["l1_error"], rel=1e-3)


def test_a_checkpoint_of_version_2_still_opens(subcell, tmp_path):
    shutil.copy(Path(__file__).with_name("version2.h5"), tmp_path)
    problem = posed("hypot(x, y) < 1.1", "inflow", "-velocity y,-x")
    run = subcell(["-dm_plex_filename", Path(__file__).with_name("version2.msh")], problem,
                  "-adapt_unknowns 600 -restart version2.h5 -adapt_passes 1", status=3)
    with h5py.File(tmp_path / "version2.h5") as file:
        assert file.attrs["version"] == 2 and run.summary["cells"] == file.attrs["cells"]
    assert run.summary["iterations"] < 5 and run.summary["mass"] == pytest.approx(np.pi * (1.1**2 - 0.25) / 4, rel=5e-3)


@pytest.mark.parametrize("box", ["4,4", "4,4 -degree 0", "4,4,1 -dm_plex_dim 3", "4 -dm_plex_dim 1"])
def test_the_plot_shows_the_mesh(subcell, tmp_path, box):
    pictures = []
    for flag in (0, 1):
        subcell(f"-dm_plex_box_faces {box} -steady -reaction 1 -source x -plot u.png -plot_mesh {flag}", ranks=2)
        pictures.append(np.asarray(Image.open(tmp_path / "u.png").convert("L"), dtype=int))
    changed = abs(pictures[1] - pictures[0]) > 10
    upright = changed.sum(axis=0) > 0.8 * changed.sum(axis=0).max()
    assert np.count_nonzero(np.diff(upright.astype(int)[115:-140]) == 1) == 3


@pytest.mark.parametrize("options, words", [
    ("-problem rotation -adapt_tolerance 1e-3", ["-adapt_tolerance", "in time"]),
    ("-problem circular -degree 0 -adapt_unknowns 1000", ["-adapt_unknowns", "degree 0"]),
    ("-problem circular -adapt_tolerance 0", ["-adapt_tolerance 0"]),
    ("-problem circular -adapt_tolerance -1e-3", ["-adapt_tolerance"]),
    ("-problem circular -adapt_unknowns 0", ["-adapt_unknowns 0"]),
    ("-problem circular -adapt_remesher gmsh", ["-adapt_remesher needs"]),
    ("-problem circular -adapt_output a.msh", ["-adapt_output needs"]),
    ("-problem circular -adapt_tolerance 1e-3 -adapt_output a.vtu", ["-adapt_output", ".msh"]),
])
def test_refusals(subcell, options, words):
    message = subcell.refuses(options)
    assert all(word in message for word in words), message
