"""Sources that depend on u: sinks that switch off, growth, ignition and blow-up."""

import re

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from test_diffusion import probed

LINE = "-dm_plex_dim 1"


@pytest.mark.parametrize("steps", ["-steady", "-ts_max_time 2"])
@pytest.mark.parametrize("constant", [1e-2, 1e-4, 1e-10])
def test_monods_sink_uses_up_a_stream(subcell, constant, steps):
    exact = brentq(lambda u: u - 1 + constant * np.log(u) + 2 * 0.25, 0.1, 1)
    summary = subcell(LINE, steps, f'-velocity 1 -inflow 1 -source "-2*u/(u + {constant})" -probe_points 0.25').summary
    assert probed(summary) == pytest.approx([exact], abs=1e-4)
    assert summary["boundary_flux"] == pytest.approx({"left": -1, "right": 0}, abs=1e-7)


@pytest.mark.parametrize("flow", ["", "-diffusion 1", "-velocity 1 -dm_plex_box_bd periodic"])
def test_a_sink_of_order_zero_stops_at_zero(subcell, tmp_path, flow):
    summary = subcell(LINE, flow, '-initial 1 -source "-(u > 0)" -ts_max_time 2 -history h.csv', timeout=60).summary
    history = np.genfromtxt(tmp_path / "h.csv", delimiter=",", names=True)
    assert history["mass"] == pytest.approx(np.maximum(1 - history["t"], 0), abs=1e-3)
    assert summary["min_ever"] > -1e-13 and summary["max"] < 1e-9


def test_a_source_that_jumps_at_the_state_holds_it_there(subcell):
    summary = subcell(LINE, '-dm_plex_box_faces 4 -diffusion 1 -source "1 - sign(u)" -ts_max_time 0.1',
                      timeout=60).summary
    assert [summary["min"], summary["max"]] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("steps", ["-steady", "-ts_max_time 5"])
def test_a_thermostat(subcell, steps):
    """A heater that is on below 1, between cold walls. It holds 1 from a distance of 1/4."""
    run = subcell(LINE, steps, '-diffusion 1 -dirichlet 0 -source "32*(u < 1)" -probe_points 0.125,0.5', timeout=60)
    assert probed(run.summary) == pytest.approx([0.75, 1], abs=2e-3)


@pytest.mark.parametrize("cells, ranks", [(LINE, 1), ("-dm_plex_simplex 1 -dm_plex_box_faces 32,3", 2),
                                          ("-degree 4 -dm_plex_box_faces 16,2", 1)])
@pytest.mark.parametrize("law, power", [("48*sqrt(u)", 4), ("8*(u > 0)", 2), ("8*u/(u + 1e-9)", 2)])
def test_a_dead_zone(subcell, cells, ranks, law, power):
    summary = subcell(cells, f'-steady -diffusion 1 -dirichlet_left 1 -source "-{law}"',
                      f'-exact "max(1 - 2*x, 0)^{power}"', ranks=ranks).summary
    assert summary["l1_error"] < 2e-4 and summary["boundary_flux"]["left"] == pytest.approx(-2 * power, rel=1e-3)


def test_arrheniuss_ignition(subcell):
    law = "(2000 - u)*1e6*exp(-15000/u)"
    for end in (1.0, 1.2, 50):
        exact = solve_ivp(lambda t, u: (2000 - u) * 1e6 * np.exp(-15000 / u), (0, end), [850], "LSODA", rtol=1e-11)
        summary = subcell(LINE, f'-diffusion 1e-3 -initial 850 -source "{law}" -ts_max_time {end}').summary
        assert summary["mass"] == pytest.approx(exact.y[0, -1], rel=2e-3)


def test_a_long_step_does_not_leap_over_growth(subcell):
    run = subcell(LINE, '-source "u*(1 - u)" -initial 0.01 -ts_max_time 100 -ts_dt 25')
    assert run.summary["mass"] == pytest.approx(1, abs=1e-3) and "-ts_dt" in run.err


@pytest.mark.parametrize("flow, ranks", [("", 1), ("-diffusion 1e-9", 2)])
def test_a_blow_up_has_its_time_and_place_and_is_saved(subcell, tmp_path, flow, ranks):
    run = subcell(LINE, flow, '-initial "1 - (x - 0.25)^2" -source u^2 -ts_max_time 2 -checkpoint s.h5 -output u.vtu',
                  status=3, ranks=ranks, timeout=120)
    named = re.search(r"blows up at t = ([\d.]+), near \(([\d.e-]+)\)", run.summary["reason"])
    time, place = map(float, named.groups())
    assert time == pytest.approx(1, abs=2e-3) and place == pytest.approx(0.25, abs=0.04)
    assert np.isfinite(run.summary["max"]) and (tmp_path / "s.h5").exists() and (tmp_path / "u.vtu").exists()


@pytest.mark.parametrize("flow", ["", "-velocity 1 -dm_plex_box_bd periodic"])
def test_a_uniform_state_blows_up(subcell, flow):
    summary = subcell(LINE, flow, "-initial 1 -source u^2 -ts_max_time 2", status=3, timeout=120).summary
    assert "blows up" in summary["reason"] and summary["time"] == pytest.approx(1, abs=1e-3)


def test_a_singular_sink_is_followed_until_it_ends_the_run(subcell):
    problem = LINE + " -dm_plex_box_faces 2 -initial 1 -source -1/u"
    assert subcell(problem, "-ts_max_time 0.3").summary["mass"] == pytest.approx(np.sqrt(0.4), rel=3e-3)
    run = subcell(problem, "-ts_max_time 1", status=None, timeout=120)
    assert run.status in (0, 3) and run.summary["max"] < 0.03 and run.summary["time"] > 0.49


@pytest.mark.parametrize("cells", ["-degree 1", "-dm_plex_simplex 1 -dm_plex_box_faces 16,16",
                                   "-degree 3 -dm_plex_box_faces 10,10"])
@pytest.mark.parametrize("constant", [1e-3, 1e-6])
def test_a_dead_core_behind_a_thin_rim(subcell, cells, constant):
    """The square of the flux is twice the integral of the sink over u."""
    summary = subcell(cells, f'-steady -diffusion 1 -dirichlet_left 1 -source "-300*u/(u + {constant})"').summary
    flux = np.sqrt(600 * (1 - constant * np.log(1 + 1 / constant)))
    assert summary["boundary_flux"]["left"] == pytest.approx(-flux, rel=0.03) and summary["iterations"] < 200


def test_monods_sink_in_a_skew_flow_converges_like_a_linear_one(subcell):
    summary = subcell('-steady -velocity 1,0.3 -inflow "y > 0.3" -source "-3*u/(u + 1e-5)" -dm_plex_simplex 1',
                      "-probe_points 0.2,0.7,0.5,0.7").summary
    assert probed(summary) == pytest.approx([0.4, 0], abs=1e-3) and summary["iterations"] < 300


@pytest.mark.parametrize("steps, cells", [("-steady", 32), ("-steady -degree 4", 16), ("-ts_max_time 3", 32)])
@pytest.mark.parametrize("flame", [450, 500, 540])
def test_an_ignition_front_is_within_two_cells_of_its_place(subcell, flame, steps, cells):
    place = quad(lambda u: 1 / ((flame - u) * 1e8 * np.exp(-6000 / u)), 300, (300 + flame) / 2)[0]
    run = subcell(LINE, steps, f'-velocity 1 -inflow 300 -initial 300 -source "({flame} - u)*1e8*exp(-6000/u)"',
                  f"-dm_plex_box_faces {cells} -probe_points {place - 2 / cells},{place + 0.5 / cells}")
    cold, hot = probed(run.summary)
    assert cold < (300 + flame) / 2 < hot and run.err == ""


def test_a_front_that_is_far_too_thin_gets_a_warning(subcell):
    run = subcell(LINE, '-velocity 1 -inflow 300 -initial 300 -source "(600 - u)*1e8*exp(-6000/u)"')
    assert "front's place is unsure" in run.err
