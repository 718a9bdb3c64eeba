"""Explicit time steps, and the ingredients of the schemes one by one."""

import math
import re

import numpy as np
import pytest

ROTATION = "-problem rotation -dm_plex_box_faces 12,12 -ts_max_time 0.25"
BURGERS = "-problem burgers -dm_plex_box_faces 12,12"
GAUSSIAN = "-problem gaussian -dm_plex_box_faces 40"
# Nothing moves, and each coefficient obeys du/dt = -u.
DECAY = "-dm_plex_dim 1 -dm_plex_box_faces 2 -velocity 0 -initial 1 -reaction 1"
FAN = ("-dm_plex_dim 1 -flux u^2/2 -initial 'x < 0.5 ? -1 : 1' -inflow 'x < 0.5 ? -1 : 1' "
       "-exact 'max(-1, min(1, (x - 0.5) / t))' -ts_max_time 0.3")


def keeps(summary, low, high):
    return low - 1e-12 <= summary["min_ever"] and summary["max_ever"] <= high + 1e-12 and summary["mass_defect"] < 1e-11


def error(subcell, *options):
    return subcell(*options).summary["l1_error"]


def order(subcell, options):
    """On the Gaussian."""
    return math.log2(error(subcell, GAUSSIAN, options) / error(subcell, GAUSSIAN, options, "-dm_refine 1"))


@pytest.mark.parametrize("choice", ["-ts_type rk", "-afc_scheme lo"])
def test_the_papers_method_is_that_of_shu_and_osher(subcell, choice):
    """A source that varies in time tells it from the other methods of three stages and third order."""
    def euler(u, t):
        return u + 0.25 * (math.exp(3 * t) - u)

    u = 1
    for t in (0, 0.25, 0.5, 0.75):
        u = u / 3 + 2 / 3 * euler(0.75 * u + 0.25 * euler(euler(u, t), t + 0.25), t + 0.125)
    summary = subcell(DECAY, choice, "-source 'exp(3*t)' -ts_dt 0.25 -afc_target none").summary
    assert summary["max"] == pytest.approx(u, rel=1e-13) and summary["mass_defect"] < 1e-13


@pytest.mark.parametrize("method, expected", [
    ("-ts_type euler", 1), ("-ts_ssp_type rks2", 2), ("-ts_type rk", 3), ("-ts_ssp_type rks3", 3), ("", 4),
])
def test_order_in_time(subcell, method, expected):
    """With a source that varies, so that the stages' times count: u = sin(3 t) + exp(-t)."""
    options = f"{DECAY} -source 'sin(3*t) + 3*cos(3*t)' -exact 'sin(3*t) + exp(-t)' {method}"
    coarse, fine = (error(subcell, options, f"-ts_dt {dt}") for dt in (0.05, 0.025))
    assert math.log2(coarse / fine) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("method", [
    "-ts_type euler", "-ts_type rk", "-ts_ssp_type rks2", "-ts_ssp_type rks2 -ts_ssp_nstages 2",
    "-ts_ssp_type rks3 -ts_ssp_nstages 4", "-ts_ssp_type rks3 -ts_ssp_nstages 16", "-ts_ssp_type rk104",
])
def test_ssp_methods_keep_bounds_and_mass(subcell, method):
    for problem, scheme, low, high in ((ROTATION, "default", 0, 1), (BURGERS, "galerkin_l", -1, 0.8)):
        run = subcell(problem, "-afc_scheme", scheme, method)
        assert run.err == "" and run.summary["guarantee"] == "range" and keeps(run.summary, low, high)
        assert run.summary["l1_error"] < 0.08


@pytest.mark.parametrize("options", [
    "-ts_ssp_nstages 1 -ts_ssp_type rks2", "-ts_ssp_nstages 0", "-ts_ssp_nstages 5", "-ts_init_time 0.2",
    "-cfl 0.5 -ts_dt 0.001",
])
def test_options_that_would_not_be_obeyed_are_refused(subcell, options):
    assert options.split()[0] in subcell.refuses(GAUSSIAN, options)


@pytest.mark.parametrize("old, new", [("-ts_dt 0.002", "-ts_time_step 0.002"),
                                      ("-ts_ssp_nstages 4", "-ts_ssp_num_stages 4")])
def test_options_that_petsc_renamed_work_under_both_names(subcell, old, new):
    default, first, second = (subcell(GAUSSIAN, options).summary["steps"] for options in ("", old, new))
    assert first == second != default


def test_a_method_that_is_not_ssp_promises_only_mass(subcell):
    summary = subcell(BURGERS, "-ts_rk_type 4").summary
    assert summary["guarantee"] == "none" and summary["mass_defect"] < 1e-11


@pytest.mark.parametrize("steps", ["", "-ts_dt 0.03", "-ts_type rk -cfl 0.37", "-ts_rk_type 3bs -ts_adapt_type basic"])
def test_steps_land_on_the_output_times_and_the_end(subcell, tmp_path, steps):
    """With du/dt = 1, the state itself tells how far the steps went."""
    summary = subcell(DECAY, "-reaction 0 -source 1 -ts_max_time 0.47 -output_interval 0.13", steps,
                      "-probe_points 0.5 -probe_output u.csv").summary
    t, _, u = np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1).T
    assert summary["time"] == 0.47 and list(t) == [0, 0.13, 0.26, 0.39, 0.47]
    assert u == pytest.approx(1 + t, abs=1e-13)


@pytest.mark.parametrize("options, low, high", [
    (f"{ROTATION} -afc_scheme ev_l", 0, 1), (ROTATION, 0, 1), (BURGERS, -1, 0.8),
    (f"{BURGERS} -afc_scheme lo -ts_type euler", -1, 0.8),
])
def test_a_step_that_is_too_long_gets_a_safe_value(subcell, options, low, high):
    warned = subcell(options, "-ts_dt 0.1 -ts_max_time 0.1")
    assert warned.err.count("warning") == 1 and warned.summary["guarantee"] == "none"
    safe = float(re.search(r"safe value is -ts_dt (\S+)", warned.err)[1])
    run = subcell(options, f"-ts_dt {safe}")
    assert run.err == "" and run.summary["guarantee"] == "range" and keeps(run.summary, low, high)
    assert run.summary["steps"] == math.ceil(run.summary["time"] / safe)
    assert "too long" in subcell(options, f"-ts_dt {1.01 * safe}").err


def test_the_step_follows_the_state(subcell):
    """A sawtooth of Burgers' equation decays as 1 / t, so its steps grow."""
    saw = "-dm_plex_dim 1 -dm_plex_box_faces 200 -dm_plex_box_bd periodic -flux u^2/2 -initial 'sin(2*pi*x)'"
    short, long = (subcell(saw, f"-ts_max_time {end}").summary for end in (1, 10))
    assert long["steps"] < 4 * short["steps"] and keeps(long, -1, 1)
    assert long["max"] == pytest.approx(0.5 / (10 + 0.5 / math.pi), rel=0.02)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_no_spike_stays_beside_a_shock(subcell, degree):
    mesh = f"-degree {degree} -dm_plex_dim 1 -dm_plex_box_faces {240 // degree} -dm_plex_box_bd periodic"
    summary = subcell(mesh, "-flux u^2/2 -initial '0.02+sin(2*pi*x)' -ts_max_time 5").summary
    height = 0.5 / (5 + 0.5 / math.pi)
    assert max(summary["max"] - 0.02, 0.02 - summary["min"]) <= 1.02 * height


def test_the_step_follows_a_flow_that_gathers_speed(subcell):
    summary = subcell("-dm_plex_dim 1 -dm_plex_box_faces 100 -dm_plex_box_bd periodic -velocity 20*t^9",
                      "-initial 'abs(x - 0.5) < 0.2' -exact 'abs(x - 0.5) < 0.2'").summary
    assert summary["guarantee"] == "range" and keeps(summary, 0, 1) and summary["l1_error"] < 0.03


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_state_that_is_not_finite_leaves_the_last_good_one(subcell, ranks):
    """Forward Euler multiplies u by 1 + 1e30 in each step, and the eleventh overflows."""
    options = "-reaction -1e30 -ts_type euler -ts_dt 1 -ts_max_time 20 -afc_scheme lo"
    run = subcell(DECAY, options, ranks=ranks, status=3)
    assert "not finite" in run.err and not run.summary["converged"]
    assert run.summary["time"] == run.summary["steps"] == 10
    assert [run.summary["min"], run.summary["max"], run.summary["max_ever"]] == pytest.approx([1e300] * 3)


@pytest.mark.parametrize("scheme", ["lo", "ev_l", "default", "default -degree 1", "default -degree 4"])
def test_a_transonic_rarefaction_opens(subcell, scheme):
    """A jump that stood still would have the error 0.3."""
    coarse, fine = (error(subcell, FAN, f"-afc_scheme {scheme} -dm_plex_box_faces {n}") for n in (40, 160))
    assert fine < min(0.02, coarse / 2.5)


def test_upwind_viscosity_is_the_least_but_misses_the_fan(subcell):
    upwind, rusanov = (subcell(ROTATION, f"-afc_scheme lo -afc_viscosity {v}").summary for v in ("upwind", "rusanov"))
    assert upwind["l1_error"] < 0.9 * rusanov["l1_error"] and keeps(upwind, 0, 1) and keeps(rusanov, 0, 1)
    standing = subcell(FAN, "-dm_plex_box_faces 160 -afc_scheme lo -afc_viscosity upwind").summary
    assert standing["l1_error"] == pytest.approx(0.3, rel=0.02) and keeps(standing, -1, 1)


def test_element_bounds_leave_more_room(subcell):
    options = "-problem rotation -dm_plex_box_faces 32,32 -ts_max_time 0.25 -afc_limiter sharp -afc_bounds"
    small, large = (subcell(options, bounds).summary for bounds in ("subcell", "element"))
    assert large["l1_error"] < 0.99 * small["l1_error"] and keeps(small, 0, 1) and keeps(large, 0, 1)


def test_the_time_derivative_removes_the_error_of_lumping(subcell):
    scheme = "-afc_scheme galerkin -afc_time_derivative"
    kinds = ("none", "local -afc_sweeps 0", "local -afc_sweeps 3", "consistent")
    lumped, local, swept, consistent = (error(subcell, GAUSSIAN, scheme, kind) for kind in kinds)
    assert consistent < lumped / 100 and local < lumped / 20
    assert consistent < swept < min(local, 1.5 * consistent)
    assert order(subcell, f"{scheme} none") == pytest.approx(2, abs=0.1)


def test_entropy_viscosity_damps_ripples_and_keeps_third_order(subcell):
    runs = [subcell(ROTATION, f"-afc_scheme galerkin -afc_entropy_viscosity {c}").summary for c in (0, 0.2, 1)]
    assert runs[0]["min"] < 2 * runs[1]["min"] < 4 * runs[2]["min"] < 0
    assert order(subcell, "-afc_scheme galerkin -afc_entropy_viscosity 1") > 2.6


@pytest.mark.parametrize("scheme, relax", [("galerkin_l", "bounds"), ("galerkin_l", "flux"), ("default", "bounds")])
def test_relaxation_spares_a_smooth_peak(subcell, scheme, relax):
    clipped, spared = (subcell(GAUSSIAN, f"-afc_scheme {scheme} -afc_range 0,1.1 -afc_relax {r} -probe_points 0.75")
                       .summary for r in ("none", relax))
    assert spared["l1_error"] < clipped["l1_error"] / 5
    assert spared["probes"][0]["value"] == pytest.approx(1, abs=2e-3) and clipped["probes"][0]["value"] < 0.99
    rough = subcell(ROTATION, f"-afc_scheme {scheme} -afc_relax {relax}").summary
    assert keeps(rough, 0, 1) == (rough["guarantee"] == "range") == (relax == "bounds")


def test_the_assembled_matrix_needs_less_viscosity(subcell):
    """Neighbouring triangles' couplings partly cancel. Without a limiter, the fluxes restore the same scheme."""
    def both(scheme, ranks=1):
        options = f"{ROTATION} -dm_plex_simplex 1 -afc_scheme {scheme}"
        return subcell(options).summary, subcell(options, "-afc_assembled", ranks=ranks).summary

    for by_cell, assembled in (both("lo"), both("default -afc_limiter sharp", ranks=2)):
        assert 0.9 < assembled["l1_error"] / by_cell["l1_error"] < 0.999 and keeps(assembled, 0, 1)
    by_cell, assembled = both("galerkin")
    assert assembled["l1_error"] == pytest.approx(by_cell["l1_error"], rel=1e-6)


def test_the_entropy_limit_finds_the_entropy_solution(subcell):
    """For f = sin u this jump has a fan, cos u = (x - 0.5) / t, where the limited Galerkin scheme leaves a plateau."""
    jump = "'x < 0.5 ? pi/4 : 3.5*pi'"
    options = (f"-dm_plex_dim 1 -dm_plex_box_faces 400 -flux 'sin(u)' -initial {jump} -inflow {jump} "
               "-ts_max_time 0.4 -probe_points 0.45 -afc_scheme galerkin_l")
    plain, limited = subcell(options).summary, subcell(options, "-afc_entropy_limit").summary
    fan = 2 * math.pi - math.acos(-0.125)
    assert abs(limited["probes"][0]["value"] - fan) < 0.01 < abs(plain["probes"][0]["value"] - fan)
    assert keeps(limited, math.pi / 4, 3.5 * math.pi)


def test_a_source_drives_a_nonlinear_law_from_rest(subcell):
    summary = subcell('-dm_plex_dim 1 -dm_plex_box_bd periodic -flux "u^2/2" -source 1 -exact t').summary
    assert summary["time"] == 1 and summary["l1_error"] < 1e-13
    assert summary["rejected_steps"] == 0


def test_a_gust_at_the_end_is_foreseen(subcell):
    gust = '-dm_plex_dim 1 -velocity "t > 0.995 ? 40 : 0.01" -initial "x < 0.3" -inflow 1'
    summary = subcell(gust).summary
    assert summary["rejected_steps"] == 0 and summary["time"] == 1
    assert summary["mass"] == pytest.approx(0.3 + 0.995 * 0.01 + 0.005 * 40, rel=1e-9)
    assert summary["min_ever"] >= -1e-12 and summary["max_ever"] <= 1 + 1e-12


def test_an_explicit_step_has_one_global_reduction(subcell):
    def reductions(steps):
        options = f"-problem rotation -dm_plex_box_faces 8,8 -ts_dt 1e-3 -ts_max_time {steps}e-3 -log_view"
        log = subcell(options, ranks=2).out
        return float(next(line for line in log.splitlines() if line.startswith("MPI Reductions:")).split()[2])

    assert reductions(40) - reductions(20) == 20
