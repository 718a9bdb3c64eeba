"""What a run says of its bounds is true of that run."""

import lzma
from pathlib import Path

import pytest

LINE = "-dm_plex_dim 1 -dm_plex_box_faces 100"
TWO_PHASE = "-flux (u-0.2)^2/((u-0.2)^2+0.5*(0.8-u)^2)"


@pytest.mark.parametrize("method", ["", "-ts_type beuler"])
def test_a_source_that_comes_later_changes_the_guarantee(subcell, method):
    run = subcell(LINE, "-velocity 0.5 -source (t>0.08&&t<0.15) -inflow 0", method).summary
    assert run["guarantee"] == "non_negative"
    assert run["mass"] == pytest.approx(0.07 * (1 - 0.5 * 0.885), rel=1e-3)
    assert subcell(LINE, "-velocity 0.5 -source -(t>0.08&&t<0.09) -inflow 0", method).summary["guarantee"] == "none"


@pytest.mark.parametrize("problem, cause", [
    ("-velocity 0 -initial 1.5 -reaction 1", "reaction"),
    ("-velocity 0 -initial 1.5 -reaction 1 -ts_type beuler", "reaction"),
    ("-velocity 1 -inflow 1.5 -source 3 -steady", "source"),
    ("-velocity 1-0.9*x -inflow 1.5 -steady", "divergence"),
])
def test_a_given_range_that_the_equation_leaves_is_given_up(subcell, problem, cause):
    free = subcell(LINE, problem).summary
    run = subcell(LINE, problem, "-afc_range 1,2")
    assert "leaves the range [1, 2]" in run.err and cause in run.err
    assert [run.summary["min"], run.summary["max"]] == pytest.approx([free["min"], free["max"]], rel=1e-5)
    assert run.summary["guaranteed_range"][0] == 0


def test_a_given_range_does_not_dam_a_flow_with_divergence(subcell, tmp_path):
    (tmp_path / "step.msh").write_bytes(lzma.decompress((Path(__file__).parent / "step.msh.xz").read_bytes()))
    problem = "-dm_plex_filename step.msh -velocity_field U -velocity_divergence keep -inflow_inlet 1 -ts_max_time 2"
    run = subcell(problem, "-afc_range 0,1")
    assert "divergence" in run.err
    assert run.summary["max"] == pytest.approx(subcell(problem).summary["max"], rel=1e-2)


@pytest.mark.parametrize("problem", [
    "-problem rotation -ts_max_time 0.2 -ts_type beuler -ts_dt 0.05 -snes_type ksponly",
    "-problem circular -snes_type anderson",
])
def test_another_solver_promises_nothing(subcell, problem):
    assert subcell("-dm_plex_box_faces 8,8", problem).summary["guarantee"] == "none"


def test_the_overshoots_of_the_first_state_are_in_the_guarantee(subcell):
    for scheme in ["default", "ev_l"]:
        run = subcell(LINE, "-velocity 1 -initial abs(x-0.5)<0.123 -inflow 0 -initial_projection l2",
                      "-ts_max_time 0.1 -afc_scheme", scheme).summary
        assert run["max_ever"] > 1.05
        assert run["guaranteed_range"] == pytest.approx([run["min_ever"], run["max_ever"]])


@pytest.mark.parametrize("method", ["", "-degree 3", "-ts_type beuler", "-ts_type bdf"])
def test_an_outlet_without_data_imposes_nothing(subcell, method):
    run = subcell(LINE, TWO_PHASE, "-initial 0.2 -inflow_left 0.8 -ts_max_time 0.2", method).summary
    assert run["mass"] == pytest.approx(0.4, rel=1e-6)
    assert not run["assumed_zero_inflow"]
    assert run["guarantee"] == "none" if "bdf" in method else run["guaranteed_range"] == [0.2, 0.8]


@pytest.mark.parametrize("flux, state", [("sin(u)", 6.5), ("u^3-u", 1), ("(u-2)^2", 3), ("u^3-u", -0.9)])
@pytest.mark.parametrize("mode", ["-steady", "-ts_max_time 0.5"])
def test_a_constant_leaves_by_any_flux(subcell, flux, state, mode):
    run = subcell(LINE, f"-flux {flux} -initial {state} -inflow_left {state} {mode}").summary
    assert [run["min"], run["max"]] == pytest.approx([state, state], rel=1e-12)


def test_an_inlet_without_data_takes_zero_and_says_so(subcell):
    run = subcell(LINE, "-flux u^2/2 -initial 1 -ts_max_time 0.5").summary
    assert run["assumed_zero_inflow"] and run["guaranteed_range"] == [0, 1]
    assert run["mass"] == pytest.approx(0.75, rel=1e-6)


def test_an_outlet_that_no_state_opens_assumes_nothing(subcell):
    run = subcell(LINE, "-flux u*(1-u) -initial x<0.5?0.8:0.1 -inflow_left 0.8 -ts_max_time 1").summary
    assert not run["assumed_zero_inflow"] and run["guaranteed_range"] == [0.1, 0.8]


@pytest.mark.parametrize("problem, capacity", [
    ("-flux u*(1-u) -inflow_left 0.9", 0.25),
    ("-flux sin(u) -inflow_left 3", 1),
    ("-flux u*exp(-u) -initial 0.3 -inflow_left 4", 0.36787944),
    ("-flux u^3-3*u -initial -1.6 -inflow_left 0.3 -inflow_right -1.6", 2),
])
def test_a_sonic_inlet_takes_the_largest_flux(subcell, problem, capacity):
    run = subcell(LINE, problem, "-ts_max_time 0.9")
    assert run.summary["boundary_flux"]["left"] == pytest.approx(-capacity, rel=1e-3)


def test_failed_solves_are_retried_and_are_no_steps(subcell):
    run = subcell("-problem rotation -dm_plex_box_faces 8,8 -ts_type beuler -ts_dt 0.02 -snes_max_it 15 -ts_monitor")
    assert run.summary["rejected_steps"] > 20
    assert run.out.count(" TS dt ") == run.summary["steps"] + 1
