"""Steady solves, implicit steps and the spectrum, as a user meets them."""

import cmath
import lzma
import math
import re
import runpy
from pathlib import Path

import pytest

SUITE = runpy.run_path(str(Path(__file__).resolve().parents[2] / "studies" / "steady" / "cases.py"))


def circular(cells):
    return f"-problem circular -dm_plex_box_faces {cells},{cells}"


@pytest.mark.parametrize("case", SUITE["CASES"], ids=lambda case: f"{case.flow}, {case.cells}, {case.degree}")
def test_the_default_solves_the_coarse_suite(subcell, tmp_path, case):
    result = subcell(case.options(24, tmp_path), "-steady_rtol 1e-10").summary
    flow = SUITE["FLOWS"][case.flow]
    assert result["relative_residual"] <= 1e-10
    assert flow.low - 1e-12 <= result["min"] and result["max"] <= flow.high + 1e-12
    assert result["mass_defect"] < 1e-8
    assert result["l1_error"] < 0.2 * (flow.high - flow.low) * result["measure"]


@pytest.mark.parametrize("flow", SUITE["DIFFUSIVE"])
def test_the_default_solves_the_coarse_suite_with_diffusion(subcell, flow):
    for peclet in SUITE["PECLET_NUMBERS"]:
        result = subcell(SUITE["diffusive_options"](flow, peclet, 32)).summary
        assert result["iterations"] <= 200 and result["mass_defect"] < 1e-6, peclet
        assert SUITE["DIFFUSIVE"][flow].low <= result["min"] and result["max"] <= SUITE["DIFFUSIVE"][flow].high


@pytest.mark.parametrize("flow", SUITE["WALLED"])
def test_the_default_solves_flows_along_walls_on_other_meshes(subcell, tmp_path, flow):
    for peclet in (1, 1e4, 1e8):
        result = subcell(SUITE["walled_options"](flow, peclet, 32, tmp_path)).summary
        assert result["iterations"] <= 500 and result["mass_defect"] < 1e-6, peclet


@pytest.mark.parametrize("peclet", [1e2, 1e5, 1e8])
def test_the_mean_age_behind_a_step_is_the_volume_over_the_flow(subcell, tmp_path, peclet):
    result = subcell(SUITE["walled_options"](SUITE["STEP"], peclet, 0, tmp_path)).summary
    assert result["boundary_mean"]["outlet"] == pytest.approx(SUITE["STEP_MEAN_AGE"], rel=5e-3)


@pytest.mark.parametrize("term", ["-diffusion 1e-8", "-diffusion 1e-4", "-reaction 1", "-dispersion 1e-4,1e-5"])
def test_a_small_term_keeps_the_compact_factors_and_their_accuracy(subcell, term):
    fast, exact = (subcell(circular(32), term, more).summary for more in ("", "-pc_type lu -steady_rtol 1e-12"))
    assert fast["preconditioner"] == "compact_ilu" and fast["methods"] == ["anderson"]
    assert fast["mass"] == pytest.approx(exact["mass"], rel=1e-7)


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_eddy_between_no_slip_walls_converges_to_its_symmetric_state(subcell, ranks):
    """Half a turn exchanges the hot wall and the cold one, so the mean is 1/2."""
    result = subcell(SUITE["diffusive_options"]("no-slip eddy", 1e6, 128), ranks=ranks).summary
    assert result["preconditioner"] == "frontal_lu" and result["iterations"] < 100
    assert result["mass"] == pytest.approx(0.5, abs=1e-6)


def test_diffusion_converges_on_hexahedra_of_degree_4(subcell):
    """Multigrid stalls here. With a free outlet, u is two exponentials."""
    roots = [(1 + sign * math.sqrt(1 + 4 * 0.74 * 3)) / (2 * 0.74) for sign in (1, -1)]
    weights = [-roots[1] * math.exp(roots[1]), roots[0] * math.exp(roots[0])]
    exact = "+".join(f"({weight / sum(weights)})*exp({root}*x)" for weight, root in zip(weights, roots))
    result = subcell("-steady -dm_plex_dim 3 -dm_plex_box_faces 8,2,2 -dm_plex_box_upper 1,0.394,0.394 -degree 4",
                     "-velocity 1,0,0 -diffusion 0.74 -dirichlet_left 1 -reaction 3 -exact", [exact]).summary
    assert result["l1_error"] < 1e-7 and result["iterations"] < 30


@pytest.mark.parametrize("option", ["-pc_type mg", "-mg_coarse_pc_type lu"])
def test_an_option_of_multigrid_chooses_it(subcell, option):
    run = subcell(circular(8), "-degree 4 -diffusion 1 -snes_view", option)
    assert run.summary["preconditioner"] == "mg" and "levels=2" in run.out and run.err == ""


@pytest.mark.parametrize("method", ["newton", "pseudo"])
@pytest.mark.parametrize("peclet, preconditioner", [(1, "mg"), (1e4, "frontal_lu")])
def test_the_other_methods_have_the_default_preconditioners(subcell, method, peclet, preconditioner):
    result = subcell(SUITE["diffusive_options"]("no-slip eddy", peclet, 24), "-steady_method", method).summary
    assert result["preconditioner"] == preconditioner and result["mass"] == pytest.approx(0.5, abs=1e-6)


def test_circular_advection_beats_the_paper_in_few_evaluations(subcell):
    result = subcell(circular(64), "-steady_rtol 1e-10").summary
    assert result["residual_evaluations"] <= 400
    assert result["l1_error"] <= 6e-3


def test_newton_needs_few_iterations(subcell):
    assert subcell(circular(64), "-steady_rtol 1e-10 -steady_method newton").summary["iterations"] <= 60


@pytest.mark.parametrize(
    "options, ranks",
    [
        ("-steady_method anderson", 3),
        ("-steady_method newton", 2),
        ("-steady_method pseudo", 2),
        ("-steady_method march", 1),
        ("-steady_method newton -snes_mf_operator", 1),
        ("-steady_method newton -snes_ksp_ew", 1),
        ("-steady_method newton -ksp_type preonly -pc_type lu", 1),
    ],
)
def test_all_methods_find_the_same_state(subcell, options, ranks):
    expected = subcell(circular(12)).summary
    result = subcell(circular(12), options, ranks=ranks).summary
    assert result["relative_residual"] <= 1e-8
    assert result["l1_error"] == pytest.approx(expected["l1_error"], rel=1e-5)


@pytest.mark.parametrize("method", ["default", "newton", "pseudo", "march"])
def test_the_iteration_limit_ends_a_solve_with_status_3(subcell, method):
    result = subcell(circular(8), f"-steady_method {method} -snes_max_it 3", status=3).summary
    assert not result["converged"] and result["iterations"] == 3


def test_a_stall_changes_the_method_and_then_ends_the_solve(subcell):
    run = subcell(circular(4), "-steady_rtol 1e-30 -snes_view", status=3)
    assert run.summary["relative_residual"] < 1e-13
    assert run.summary["methods"] == ["anderson", "newton", "march"] and "type: bounded_composite" in run.out


def test_a_state_that_is_already_steady_is_accepted(subcell):
    result = subcell("-steady -dm_plex_box_faces 5,5 -velocity y,-x -inflow 0.7 -initial 0.7").summary
    assert result["iterations"] == 0 and result["max"] == pytest.approx(0.7, abs=1e-12)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_solve_does_not_depend_on_the_units(subcell, ranks):
    flow = "-steady -dm_plex_box_faces 8,8 -velocity {0}*y,-{0}*x -inflow {1}*(y>0.5)"
    plain, scaled = (subcell(flow.format(*units), ranks=ranks).summary for units in ((1, 1), (2.0**-70, 2.0**30)))
    assert scaled["iterations"] == pytest.approx(plain["iterations"], abs=2)
    assert scaled["mass"] == pytest.approx(2.0**30 * plain["mass"], rel=1e-6)


@pytest.mark.parametrize("method", ["default", "march"])
def test_a_source_takes_a_nonlinear_law_beyond_its_data(subcell, method):
    options = "-steady -dm_plex_dim 1 -dm_plex_box_faces 20 -flux u^2/2 -inflow 1 -source 12 -exact sqrt(1+24*x)"
    assert subcell(options, "-steady_method", method).summary["l1_error"] < 5e-3


def test_a_jump_that_widens_until_it_is_nearly_resolved_converges(subcell, tmp_path):
    """Its marks move with the state. Held for a run of iterations at a time, they would cycle."""
    script = (subcell.root / "meshes" / "square_quad.geo").read_text()
    (tmp_path / "fine.geo").write_text(re.sub("^h = .*$", "h = 1/64;", script, flags=re.M))
    summary = subcell("-steady -dm_plex_filename fine.geo -velocity x-0.47,0.52-y -inflow 'x > 0.47'",
                      "-snes_max_it 400").summary
    assert summary["mass"] == pytest.approx(0.53, abs=1e-3)


def test_a_region_at_rest_does_not_hold_up_the_solve(subcell):
    assert subcell("-steady -dm_plex_box_faces 8,8 -velocity y>0.5?1:0,0 -inflow y").summary["iterations"] < 100


def test_pseudo_time_obeys_the_limits_of_its_ts(subcell):
    assert subcell(circular(8), "-steady_method pseudo -ts_max_steps 3", status=3).summary["iterations"] == 3


def test_closed_streamlines_need_a_reaction(subcell):
    eddy = "-steady -dm_plex_box_faces 12,12 -velocity 0.5-y,x-0.5 -inflow 1"
    assert "closed streamlines" in subcell.refuses(eddy, ranks=2)
    assert subcell(eddy, "-reaction 1 -source 1 -exact 1").summary["l1_error"] < 1e-6


def place_of_the_eddy(subcell, *options, ranks=1):
    message = subcell.refuses("-steady", *options, ranks=ranks)
    return [float(x) for x in re.search(r"closed streamlines .* through \((.*?)\)", message)[1].split(",")]


def test_a_divergence_is_not_taken_for_a_reaction(subcell):
    eddy = "-dm_plex_box_faces 8,8 -dm_plex_simplex 1 -velocity (1+x)*(y-0.43),(1+x)*(0.56-x) -inflow 1"
    assert math.dist(place_of_the_eddy(subcell, eddy), (0.56, 0.43)) < 0.43


def test_the_eddy_behind_a_step_is_found_in_an_interpolated_field(subcell, tmp_path):
    # Laminar flow at Re = 100 from OpenFOAM's simpleFoam, averaged to the nodes. The step is at x = 0, y < 0.
    (tmp_path / "step.msh").write_bytes(lzma.decompress(Path(__file__).with_name("step.msh.xz").read_bytes()))
    step = "-dm_plex_filename step.msh -velocity_field U -inflow_inlet 1"
    x, y = place_of_the_eddy(subcell, step)
    assert 0 < x < 0.031 and y < 0
    assert place_of_the_eddy(subcell, step, ranks=3) == [x, y]
    assert subcell(step, "-steady -degree 1 -reaction 1").summary["converged"]


@pytest.mark.parametrize(
    "problem, solver, ranks",
    [("rotation", "", 1), ("rotation", "-snes_type newtonls", 2), ("burgers -degree 3", "", 1)],
)
def test_backward_euler_keeps_bounds_and_mass_in_long_steps(subcell, problem, solver, ranks):
    start = f"-problem {problem} -dm_plex_box_faces 16,16 "
    explicit = subcell(start, "-ts_type euler -ts_max_time 0.2").summary
    dt = 20 * 0.2 / explicit["steps"]
    result = subcell(start, solver, f"-ts_type beuler -ts_dt {dt} -ts_max_time {3 * dt}", ranks=ranks).summary
    assert (result["steps"], result["rejected_steps"]) == (3, 0)
    low, high = (0, 1) if problem == "rotation" else (-1, 0.8)
    assert low - 1e-12 <= result["min_ever"] and result["max_ever"] <= high + 1e-12
    assert result["mass_defect"] < 1e-7


@pytest.mark.parametrize("method, order", [("beuler", 1), ("bdf", 2), ("theta", 2)])
def test_implicit_methods_have_their_order(subcell, method, order):
    wave = (
        "-dm_plex_dim 1 -dm_plex_box_faces 32 -dm_plex_box_bd periodic -degree 4 -afc_limit 0 -velocity 1 "
        f"-initial sin(2*pi*x) -exact sin(2*pi*(x-t)) -ts_max_time 0.25 -ts_type {method}"
    )
    coarse, fine = (subcell(wave, f"-ts_dt {dt}").summary["l1_error"] for dt in (0.0125, 0.00625))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_the_spectrum_of_periodic_upwinding_is_a_circle(subcell):
    n = 15
    options = f"-dm_plex_dim 1 -dm_plex_box_faces {n} -dm_plex_box_bd periodic -degree 1 -afc_scheme lo -velocity 1"
    spectrum = subcell(options, "-initial x -ts_max_time 0 -spectrum -eps_nev 3").summary["spectrum"]
    for end, waves in ("rightmost", (-1, 0, 1)), ("largest", (7, 8)):
        for k in waves:
            exact = n * (cmath.exp(2j * math.pi * k / n) - 1)
            assert min(abs(complex(*value) - exact) for value in spectrum[end]) < 1e-8


def test_no_eigenvalue_lies_beyond_the_spectral_radius(subcell):
    run = subcell("-dm_plex_box_bd periodic,periodic -dm_plex_box_faces 6,6 -degree 3 -velocity 1,0.5 -afc_limit 0",
                  "-spectrum", status=None)
    assert run.status == 3 or run.summary["spectrum"]["rightmost"][0][0] < 1e-2


def test_the_steady_state_of_circular_advection_is_stable(subcell):
    run = subcell(circular(16), "-spectrum")
    assert run.summary["spectrum"]["rightmost"][0][0] < 0 and "  stable" in run.out
