"""Local steps, on meshes in which a few small cells would set the step of all."""

import math

import pytest

ONE_LEVEL = "-step_levels 1"
WAVE = "'0.5 + 0.4*sin(6*(x - t))*cos(5*(y - t/2))'"
DISC = "'(x - 0.3 - t)^2 + (y - 0.4 - t/2)^2 < 0.03'"
ROUGH = "'sin(91*x + 57*y^2 + 33*z) > 0.3'"


@pytest.fixture
def spot(tmp_path):
    """The unit square or cube with cells of size h, which shrink to `least` times that at the centre."""
    def make(h=0.1, least=0.03, kind="triangles"):
        solid = kind == "tetrahedra"
        shape = "Box(1) = {0, 0, 0, 1, 1, 1};" if solid else "Rectangle(1) = {0, 0, 0, 1, 1};"
        distance = f"sqrt((x - 0.5)^2 + (y - 0.5)^2{' + (z - 0.5)^2' * solid})"
        (tmp_path / "spot.geo").write_text(f"""SetFactory("OpenCASCADE"); {shape}
            Field[1] = MathEval; Field[1].F = "{h * least} + 0.6*{distance}"; Background Field = 1;
            Point(100) = {{0.5, 0.5, {0.5 * solid}, {h * least}}};
            Point{{100}} In {"Volume" if solid else "Surface"}{{1}};
            Mesh.MeshSizeMax = {h}; Mesh.MeshSizeExtendFromBoundary = 0;
            Mesh.RecombineAll = {int(kind == "mixed")}; Mesh.RecombinationAlgorithm = 0;\n""")
        return "-dm_plex_filename spot.geo"
    return make


PROBLEMS = {
    "a flow": f"-velocity 1,0.5 -initial {ROUGH} -inflow 1",
    "linear cells": f"-velocity y,-x -initial {ROUGH} -inflow 'y > 0.7' -degree 1",
    "cubic cells": f"-velocity 1,0.5 -initial {ROUGH} -inflow 0 -degree 3",
    "changing inflow": f"-velocity 1,0.5 -initial {ROUGH} -inflow 'sin(9*t + 4*y) > 0'",
    "a reaction": f"-velocity 1,0.5 -initial {ROUGH} -inflow 1 -reaction 3*y^2",
    "walls": f"-velocity 1,0.5 -initial {ROUGH} -diffusion 1e-4 -dirichlet 'x + y < 1' -ts_type ssp",
    "a convex flux": f"-flux u^2/2,u^2/4 -initial {ROUGH} -inflow 1",
    "a nonconvex flux": f"-velocity 1,0.5 -flux 'u^2/(u^2 + (1 - u)^2)' -initial {ROUGH} -inflow 1",
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("kind", ["triangles", "mixed"])
def test_bounds_and_mass_hold_in_fewer_steps(subcell, spot, name, kind):
    options = f"{spot(0.035 if 'linear' in name else 0.07, 0.02, kind)} {PROBLEMS[name]} "
    options += "-ts_max_time 5 -ts_max_steps 25"
    local, one = (subcell(options, more, status=3).summary for more in ("", ONE_LEVEL))
    assert local["time"] > 3 * one["time"]
    assert -1e-14 < local["min_ever"] and local["max_ever"] < 1 + 1e-14 and local["mass_defect"] < 1e-13


@pytest.mark.parametrize("name", ["changing inflow", "linear cells", "walls", "a nonconvex flux"])
def test_the_ranks_do_not_matter(subcell, spot, name):
    mesh, end = (spot(0.035, 0.02), 5) if "linear" in name else (spot(0.07), 1)
    options = f"{mesh} {PROBLEMS[name]} -ts_max_time {end} -ts_max_steps 12 -probe_points 0.5,0.5,0.53,0.52,0.6,0.55"
    one, three = (subcell(options, ranks=ranks, status=3).summary for ranks in (1, 3))
    assert three["residual_evaluations"] == one["residual_evaluations"] > 15 * one["steps"]
    assert three["time"] == pytest.approx(one["time"], rel=1e-12) and three["mass_defect"] < 1e-13
    assert [p["value"] for p in three["probes"]] == pytest.approx([p["value"] for p in one["probes"]], abs=1e-9)


def test_tetrahedra_keep_bounds_mass_and_constants(subcell, spot):
    options = f"{spot(0.15, 0.01, 'tetrahedra')} -velocity y,-x,0.3 -ts_max_time 10 -ts_max_steps 10"
    rough = subcell(options, "-initial 'x < 0.5' -inflow 1", ranks=2, status=3).summary
    assert -1e-14 < rough["min_ever"] and rough["max_ever"] < 1 + 1e-14 and rough["mass_defect"] < 1e-13
    constant = subcell(options, "-initial 300 -inflow 300 -afc_range 0,600", status=3).summary
    assert [constant["min_ever"], constant["max_ever"]] == pytest.approx([300, 300], abs=1e-11)
    assert min(run["residual_evaluations"] for run in (rough, constant)) > 300


def test_a_front_crosses_the_levels_unharmed(subcell, spot):
    options = f"{spot(0.04, 0.02)} -velocity 1,0.5 -initial {DISC} -exact {DISC} -inflow 0 -ts_max_time 0.4"
    local, one = (subcell(options, more).summary for more in ("", ONE_LEVEL))
    assert local["l1_error"] < 1.05 * one["l1_error"] and 3 * local["steps"] < one["steps"]


@pytest.mark.parametrize("degree, h", [(2, 0.035), (3, 0.08)])
def test_a_smooth_wave_keeps_its_accuracy(subcell, spot, degree, h):
    """The cheapest steps would make these errors several times as large."""
    options = (f"{spot(h, 0.1)} -degree {degree} -velocity 1,0.5 -initial {WAVE} -inflow {WAVE} -exact {WAVE} "
               "-afc_range 0,1 -ts_max_time 2")
    local, one = (subcell(options, more).summary for more in ("", ONE_LEVEL))
    assert local["l2_error"] < 1.25 * one["l2_error"] and 1.2 * local["steps"] < one["steps"]


def test_a_source_and_a_reaction_act_for_the_same_time_on_every_level(subcell, spot):
    decay = "'(1 + exp(-2*t))/2'"
    run = subcell(spot(0.07), f"-velocity 1,0.5 -reaction 2 -source 1 -initial 1 -inflow {decay} -ts_max_time 1")
    summary = run.summary
    assert "in local steps" in run.out
    assert [summary["min"], summary["max"]] == pytest.approx([(1 + math.exp(-2)) / 2] * 2, rel=5e-4)


def test_a_restart_takes_the_same_steps(subcell, spot):
    options = f"{spot(0.07)} {PROBLEMS['changing inflow']} -ts_max_time 1 -probe_points 0.52,0.51"
    whole = subcell(options, "-ts_max_steps 30", status=3).summary
    subcell(options, "-ts_max_steps 14 -checkpoint half.h5", status=3)
    rest = subcell(options, "-ts_max_steps 30 -restart half.h5", status=3).summary
    assert rest["time"] == pytest.approx(whole["time"], rel=1e-12) and rest["mass_defect"] < 1e-13
    assert rest["probes"][0]["value"] == pytest.approx(whole["probes"][0]["value"], abs=1e-10)


def test_a_given_step_is_that_of_all_cells(subcell, spot):
    options = f"{spot(0.07)} {PROBLEMS['a flow']} -ts_ssp_type rk104 -ts_max_time 1 -ts_max_steps 10"
    chosen, given = (subcell(options, more, status=3) for more in ("", "-ts_dt 1e-4"))
    assert "in local steps" in chosen.out and "local" not in given.out
    assert given.summary["residual_evaluations"] == 100 and given.summary["time"] == pytest.approx(1e-3)
    assert "-step_levels" in subcell.refuses(PROBLEMS["a flow"], "-step_levels 0")
