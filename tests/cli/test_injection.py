"""The sources and sinks of a velocity, against closed forms."""

import numpy as np
import pytest
from flow_files import Grid

WELL = "-velocity x/(x^2+y^2),y/(x^2+y^2) -injection 1"
LINE = "-dm_plex_dim 1"
# Where the origin lies: at a vertex, anywhere in a cell, at a cell's centre, and in the middle of an edge.
PLACES = {"vertex": "-1,-1 -dm_plex_box_faces 24,24", "inside": "-1.013,-0.97 -dm_plex_box_faces 24,24",
          "centre": "-1,-1 -dm_plex_box_faces 25,25", "edge": "-1,-1 -dm_plex_box_faces 24,25"}


def keeps(summary, low, high):
    least, most = summary.get("min_ever", summary["min"]), summary.get("max_ever", summary["max"])
    return (summary["guarantee"] == "range" and summary["guaranteed_range"] == pytest.approx([low, high])
            and low - 1e-12 <= least and most <= high + 1e-12 and summary["mass_defect"] < 1e-7)


def values(summary):
    return np.array([probe["value"] for probe in summary["probes"]])


@pytest.mark.parametrize("place, options", [
    *((place, f"-degree {degree}") for place in PLACES for degree in (0, 2)),
    ("vertex", "-degree 1"), ("centre", "-degree 4"),
    ("vertex", "-dm_plex_simplex"), ("inside", "-dm_plex_simplex -degree 3"), ("inside", "-ts_type bounded_dirk")])
def test_a_well_fills_a_growing_disc(subcell, place, options):
    probes = "-probe_points 0.35,0,0.25,0.25,-0.1,-0.3,0.9,0,-0.64,0.64"
    run = subcell(WELL, "-dm_plex_box_lower", PLACES[place], options, probes, "-ts_max_time 0.2 -exact x^2+y^2<2*t")
    assert run.err == "" and keeps(run.summary, 0, 1) and run.summary["steps"] < 250
    assert run.summary["mass"] == pytest.approx(2 * np.pi * 0.2, rel=2e-3)
    assert values(run.summary) == pytest.approx([1, 1, 1, 0, 0], abs=0.01)
    # As good as the exact solution with its front misplaced by half a cell.
    assert run.summary["l1_error"] < 2 * np.pi * 0.4**0.5 / 24 * (1.1 if "-degree 1" in options else 1)


@pytest.mark.parametrize("place", ["vertex", "inside"])
def test_the_steady_state_of_a_well_is_its_value(subcell, place):
    summary = subcell(WELL, "-dm_plex_box_lower", PLACES[place], "-steady -initial 0").summary
    assert [summary["min"], summary["max"]] == pytest.approx([1, 1], abs=1e-8)
    assert sum(summary["boundary_flux"].values()) == pytest.approx(2 * np.pi, rel=1e-8)


def test_a_pumping_well_injects_nothing(subcell):
    sink = "-velocity 0-x/(x^2+y^2),-y/(x^2+y^2)"
    summary = subcell(sink, "-dm_plex_box_lower", PLACES["inside"], "-injection 7 -inflow 1 -initial 1").summary
    assert keeps(summary, 1, 1)


def test_a_doublet_in_a_closed_box_on_any_ranks(subcell):
    flow = "-velocity sin(pi*x),0 -injection 2 -initial 1 -diffusion 1e-3 -dm_plex_box_faces 16,4 -ts_max_time 0.3"
    one, three = (subcell(flow, "-probe_points 0.3,0.5,0.7,0.5", ranks=ranks).summary for ranks in (1, 3))
    assert keeps(one, 1, 2) and keeps(three, 1, 2) and values(three) == pytest.approx(values(one), abs=1e-9)
    # Along a path, (2 - u) v is constant while the fluid gains, and u is constant while it loses.
    start = 2 / np.pi * np.arctan(np.tan(np.pi * np.array([0.3, 0.7]) / 2) * np.exp(-0.3 * np.pi))
    assert values(one) == pytest.approx(2 - np.sin(np.pi * start) / [np.sin(0.3 * np.pi), 1], abs=5e-3)


@pytest.mark.parametrize("degree, order", [(1, 1.8), (2, 2.7)])
def test_recharge_converges_at_the_order_of_the_elements(subcell, degree, order):
    # (v u)' = v' c, with v = 1 + x^2 and c = x.
    problem = "-velocity 1+x^2 -injection x -inflow 1 -steady -exact (1+2*x^3/3)/(1+x^2)"
    coarse, fine = (subcell(LINE, problem, f"-degree {degree} -dm_plex_box_faces {n}").summary for n in (16, 32))
    assert np.log2(coarse["l1_error"] / fine["l1_error"]) > order and fine["guarantee"] == "range"


def test_a_jump_of_the_velocity_is_a_source(subcell):
    summary = subcell(LINE, "-velocity 1+2*(x>0.5) -injection 1 -inflow 0.25 -steady -probe_points 0.2,0.9").summary
    assert keeps(summary, 0.25, 1) and values(summary) == pytest.approx([0.25, 0.75], abs=1e-6)


def test_values_and_rates_may_change_in_time(subcell):
    rising = subcell(LINE, "-velocity x -injection t -exact t-1+exp(-t)").summary
    assert rising["l1_error"] < 1e-6 and rising["guarantee"] == "range"
    later = subcell(LINE, "-velocity x*(t>0.5) -injection 1 -exact 1-exp(0.5-t)").summary
    assert later["l1_error"] < 1e-6 and keeps(later, 0, 1)


@pytest.mark.parametrize("terms", ["-reaction 1", "-source -u", "-reaction 1 -diffusion 0.1 -storage 3"])
def test_it_joins_the_other_terms(subcell, terms):
    summary = subcell(LINE, "-velocity x -injection 1 -steady", terms).summary
    assert [summary["min"], summary["max"]] == pytest.approx([0.5, 0.5], abs=1e-7)


def test_what_cannot_be_injected_is_said(subcell):
    assert "no effect" in subcell("-velocity 1,0 -injection 1 -ts_max_time 0.01").err
    assert "-degree 0" in subcell.refuses(LINE, "-velocity x -flux u^2 -injection 1")
    assert "-afc_scheme" in subcell.refuses(LINE, "-velocity x -injection 1 -afc_scheme ev_l")


def regional_flow(rate):
    def velocity(x, y, _):
        place = complex(x - 0.513, y - 0.478)
        well = rate * place / (2 * np.pi * (abs(place)**2 + 1e-4))
        return 1 + well.real + 0.1 * np.sin(5 * x) * np.cos(5 * y), well.imag - 0.1 * np.cos(5 * x) * np.sin(5 * y), 0
    return {"U": velocity}


@pytest.mark.parametrize("where, ranks", [("at_points", 1), ("on_cells", 2)])
@pytest.mark.parametrize("degree", [0, 1])
def test_a_small_well_in_a_strong_flow_is_not_removed_silently(subcell, tmp_path, where, ranks, degree):
    grid, short = Grid("quadrilaterals", (32, 32)), f"-velocity_field U -degree {degree} -ts_max_time 0.01"
    assert subcell(grid.write(tmp_path / "flow.vtu", **{where: regional_flow(0)}), short).err == ""
    mesh = grid.write(tmp_path / "flow.vtu", **{where: regional_flow(0.002)})
    warning = subcell(mesh, short, ranks=ranks).err
    assert "a well near (0.5" in warning and "-injection" in warning
    kept = subcell(mesh, short, "-injection (x-0.5)^2+(y-0.5)^2<0.04")
    assert kept.err == "" and keeps(kept.summary, 0, 1)
    assert kept.summary["mass"] == pytest.approx(0.002 * 0.01, rel=0.5)
