"""Diffusion and reaction in time."""

import numpy as np
import pytest
from test_diffusion import LAYERS, TENSOR, order, probed

HEAT = '-diffusion 1 -dirichlet 0 -initial "sin(pi*x)*sin(pi*y)" -exact "exp(-2*pi^2*t)*sin(pi*x)*sin(pi*y)"'
BLOCK = '-initial "hypot(x - 0.4, y - 0.5) < 0.2"'


def within(summary, low, high):
    return summary["guaranteed_range"] == [low, high] and low - 1e-13 <= summary["min_ever"] and \
        summary["max_ever"] <= high + 1e-13 and summary["mass_defect"] < 1e-11


def wave(diffusion):
    u = f"2 + exp(-13*{diffusion}*t)*sin(3*(x - t))*cos(2*(y - t/2))"
    return f'-velocity 1,0.5 -diffusion {diffusion} -initial "{u}" -dirichlet "{u}" -exact "{u}" -afc_range 0,4'


@pytest.mark.parametrize("degree, simplex", [(1, 0), (2, 0), (2, 1), (3, 0), (4, 1)])
def test_default_steps_keep_the_order_of_the_space(subcell, degree, simplex):
    coarse, fine = (subcell(HEAT, f"-ts_max_time 0.1 -degree {degree} -dm_plex_simplex {simplex}",
                            f"-dm_plex_box_faces {n // degree},{n // degree}").summary for n in (24, 48))
    assert order(coarse, fine) > degree + 0.5 and fine["steps"] < 50 and fine["mass_defect"] < 1e-11
    assert fine["boundary_flux"]["left"] == pytest.approx(2 * np.exp(-0.2 * np.pi**2),
                                                          rel=2e-3 if degree == 1 else 3e-5)


@pytest.mark.parametrize("diffusion, degree, simplex, implicit", [
    (0.3, 2, 0, True), (0.1, 3, 1, True), (3e-3, 2, 1, False), (1e-3, 3, 0, False), (1e-6, 2, 0, False)])
def test_order_with_a_flow_and_walls_that_change(subcell, diffusion, degree, simplex, implicit):
    coarse, fine = (subcell(wave(diffusion), f"-ts_max_time 0.5 -degree {degree} -dm_plex_simplex {simplex}",
                            f"-dm_plex_box_faces {n // degree},{n // degree}") for n in (18, 36))
    assert ("implicit" in fine.out) == implicit and order(coarse.summary, fine.summary) > degree + 0.5


def test_order_in_time(subcell):
    u = "2 + sin(4*t)*(1 + x^2)"
    problem = f'-dm_plex_dim 1 -diffusion 1 -initial 2 -dirichlet "{u}" -exact "{u}" -ts_max_time 2' \
        ' -source "4*cos(4*t)*(1 + x^2) - 2*sin(4*t)"'
    errors = [subcell(problem, f"-ts_dt {dt}").summary["l2_error"] for dt in (0.1, 0.05, 0.025)]
    assert errors[0] > 6 * errors[1] > 36 * errors[2]


@pytest.mark.parametrize("cells", ["-dm_plex_simplex 0", "-dm_plex_simplex 1 -degree 3"])
@pytest.mark.parametrize("steps", ["", "-ts_dt 1e-7 -ts_max_time 1e-6", "-ts_dt 0.05", "-ts_type ssp -ts_max_time 1e-5",
                                   "-ts_type beuler -ts_dt 1e-4 -ts_max_time 1e-3 -snes_rtol 1e-12"])
def test_rough_data_and_a_tensor_keep_bounds_and_mass(subcell, cells, steps):
    run = subcell(f"-diffusion {TENSOR} {BLOCK} -dm_plex_box_faces 10,10 -ts_max_time 0.2", cells, steps)
    assert run.err == "" and within(run.summary, 0, 1) and run.summary["steps"] < 100
    assert run.summary["mass"] == pytest.approx(0.04 * np.pi, rel=1e-5)


@pytest.mark.parametrize("cells", [
    "-dm_plex_dim 1 -degree 6", "-degree 1", "-degree 4", "-dm_plex_simplex 1 -degree 1", "-dm_plex_simplex 1",
    "-dm_plex_simplex 1 -degree 5", "-dm_plex_dim 3", "-dm_plex_dim 3 -dm_plex_simplex 1 -degree 1",
    "-dm_plex_dim 3 -dm_plex_simplex 1 -degree 3"])
def test_explicit_steps_are_stable_without_the_limiter(subcell, cells):
    faces = "3" if "dim 1" in cells else "2,2,3" if "dim 3" in cells else "3,4"
    run = subcell(cells, f"-dm_plex_box_faces {faces} -diffusion 1 -dirichlet 0 -initial x+y+z -afc_limit 0",
                  "-ts_type ssp -ts_max_time 100 -ts_max_steps 60", status=3)
    assert -1 < run.summary["min"] and run.summary["max"] < 3


def test_what_is_limited_stays_where_it_is(subcell):
    """Two bars that a gap insulates each keep their heat."""
    run = subcell('-dm_plex_dim 1 -dm_plex_box_faces 80 -diffusion "abs(x - 0.5) > 0.1" -ts_dt 1e-6 -ts_max_time 2e-5',
                  '-initial "x < 0.2 ? 1 : x > 0.6 ? 0.5 + 0.4*cos(pi*(x - 0.6)/0.1) : 0" -probe_points 0.8')
    assert probed(run.summary) == pytest.approx([0.5 + 0.4 * np.exp(-2e-3 * np.pi**2)], abs=2e-4)


@pytest.mark.parametrize("ranks", [1, 2])
def test_two_materials_settle_at_the_mean_of_their_heat(subcell, tmp_path, ranks):
    (tmp_path / "layers.geo").write_text(LAYERS)
    run = subcell("-dm_plex_filename layers.geo -diffusion_steel 50 -storage_steel 3.6e6 -initial_steel 400",
                  "-diffusion 0.04 -storage 1e5 -initial 300 -ts_max_time 3e7", ranks=ranks)
    mean = (0.4 * 3.6e6 * 400 + 0.6 * 1e5 * 300) / (0.4 * 3.6e6 + 0.6 * 1e5)
    assert within(run.summary, 300, 400) and run.summary["steps"] < 100
    assert [run.summary["min"], run.summary["max"]] == pytest.approx([mean, mean], abs=1e-3)


def test_given_fluxes_and_point_sources_add_their_mass(subcell):
    run = subcell('-diffusion 1 -storage 2 -neumann_left "t < 0.3 ? 2*y : 0" -point_source "0.6,0.4,sin(t)"',
                  "-dm_plex_box_faces 8,8")
    assert run.summary["mass"] == pytest.approx(0.3 + 1 - np.cos(1), rel=1e-5)
    assert run.summary["guarantee"] == "non_negative" and run.summary["min_ever"] >= 0


def test_a_wall_and_a_diffusivity_that_change(subcell):
    """With D = 2t, the time is t^2. A thin plate cools by the integral of its transfer coefficient."""
    run = subcell('-dm_plex_dim 1 -diffusion 2*t -dirichlet 0 -initial "sin(pi*x)" -ts_max_time 0.4',
                  '-exact "exp(-pi^2*t^2)*sin(pi*x)"')
    assert run.summary["l2_error"] < 5e-6
    run = subcell('-dm_plex_dim 1 -diffusion 1e6 -robin_left "t > 0.5 ? 2*t : 0, 0" -initial 1')
    assert run.summary["mass"] == pytest.approx(np.exp(-0.75), rel=1e-4)


@pytest.mark.parametrize("term", ['-reaction "1e6*(x > 0.6)"', '-source "-1e6*(x > 0.5)*u"'])
def test_a_stiff_reaction_does_not_set_the_step(subcell, term):
    flow = '-velocity 1,0.5 -inflow "y > 0.3" -dm_plex_box_faces 16,16 -probe_points 0.3,0.8,0.8,0.8'
    free, stiff = subcell(flow).summary, subcell(flow, term).summary
    assert within(stiff, 0, 1) and stiff["steps"] < 2 * free["steps"]
    assert probed(stiff) == pytest.approx([1, 0], abs=1e-3)


def test_fishers_front(subcell):
    u = "(1 + exp((x - 0.3)/sqrt(6e-3) - 5*t/6))^-2"
    problem = f'-dm_plex_dim 1 -diffusion 1e-3 -source "u*(1 - u)" -initial "{u}" -dirichlet "{u}" -exact "{u}"'
    coarse, fine = (subcell(problem, f"-ts_max_time 5 -dm_plex_box_faces {n}").summary for n in (20, 40))
    assert order(coarse, fine) > 2.5 and fine["guaranteed_range"][1] == 1


@pytest.mark.parametrize("flow", ["", "-velocity 1 -dm_plex_box_bd periodic"])
def test_kinetics(subcell, flow):
    """Logistic growth, and a root that empties the vessel at t = 2 sqrt(u)."""
    run = subcell('-dm_plex_dim 1 -source "3*u*(1 - u)" -initial 0.1', flow)
    assert within(run.summary, 0.1, 1) and run.summary["mass"] == pytest.approx(1 / (1 + 9 * np.exp(-3)), rel=1e-5)
    run = subcell('-dm_plex_dim 1 -source "-sqrt(u)" -initial "0.04 + 0.03*sin(2*pi*x)"', flow)
    assert run.summary["min_ever"] > -1e-14 and run.summary["max"] < 1e-6


def test_growth_that_has_no_bound(subcell):
    run = subcell("-dm_plex_dim 1 -dm_plex_box_bd periodic -velocity 1 -source u^2 -initial 1 -ts_max_time 0.9")
    assert run.summary["mass"] == pytest.approx(10, rel=1e-3) and run.summary["guaranteed_range"] == [1, None]


@pytest.mark.parametrize("method", ["bdf", "cn", "rosw", "bounded_dirk -snes_type newtonls"])
def test_other_implicit_methods_have_the_consistent_mass(subcell, method):
    run = subcell(HEAT, f"-dm_plex_box_faces 8,8 -ts_max_time 0.02 -ts_dt 5e-4 -ts_type {method}")
    assert run.summary["l2_error"] < 3e-4


def test_short_steps_cost_no_accuracy_at_a_wall_on_the_bound(subcell):
    limited, galerkin = (subcell(HEAT, f"-dm_plex_box_faces 8,8 -ts_max_time 0.02 -ts_dt 1e-4 -afc_limit {on}").summary
                         for on in (1, 0))
    assert limited["l2_error"] < 1.3 * galerkin["l2_error"] and limited["mass_defect"] < 1e-12


def test_the_tolerance_can_be_given(subcell):
    loose, tight = (subcell(HEAT, f"-degree 4 -dm_plex_box_faces 8,8 -ts_max_time 0.2 -ts_rtol {tolerance}").summary
                    for tolerance in (1e-3, 1e-7))
    assert loose["steps"] < tight["steps"] and tight["l2_error"] < 3e-7 and loose["l2_error"] < 3e-3


def test_units_do_not_matter(subcell):
    plain = subcell("-diffusion 1 -dirichlet_left 1 -dm_plex_box_faces 8,2 -ts_max_time 0.1").summary
    real = subcell("-diffusion 2e-9 -storage 0.5 -dm_plex_box_upper 1e-3,1e-3 -initial 1e5 -dirichlet_left 100200",
                   "-dm_plex_box_faces 8,2 -ts_max_time 25").summary
    assert real["steps"] == plain["steps"] and (real["mass"] / 0.5e-6 - 1e5) / 200 == pytest.approx(plain["mass"], 1e-6)


def test_a_restart_goes_on_within_the_error_of_the_steps(subcell):
    problem = f"-diffusion 1 {BLOCK} -dirichlet_left 0 -dm_plex_box_faces 10,10"
    whole = subcell(problem, "-ts_max_time 0.2").summary
    subcell(problem, "-ts_max_time 0.1 -checkpoint half.h5")
    rest = subcell(problem, "-ts_max_time 0.2 -restart half.h5", ranks=2).summary
    assert within(rest, 0, 1) and rest["mass"] == pytest.approx(whole["mass"], rel=1e-4)
