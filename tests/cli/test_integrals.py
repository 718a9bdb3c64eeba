"""Boundary fluxes and sources, against integrals that are known exactly."""

import math

import pytest

CELLS = ["", "-dm_plex_simplex 1 -degree 3", "-degree 1 -dm_refine 1"]
BOX = "-dm_plex_box_faces 16,12 -dm_plex_box_upper 2,1"


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("mode", ["-steady", "-ts_max_time 4"])
def test_each_side_passes_the_integral_of_the_exact_flux(subcell, cells, mode):
    """u = exp(y - x / 4), carried by (1, 1/4)."""
    flux = subcell(BOX, cells, mode, "-velocity 1,0.25 -inflow 'exp(y-x/4)'").summary["boundary_flux"]
    left, bottom = math.e - 1, 1 - math.exp(-0.5)
    exact = {"left": -left, "right": left * math.exp(-0.5), "bottom": -bottom, "top": math.e * bottom}
    assert flux == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("cells", CELLS)
def test_a_nonlinear_flux_passes_its_integral(subcell, cells):
    """u = (1 + x) / (1 + y) solves (u^2 / 2)_x + u_y = 0."""
    flux = subcell(BOX, cells, "-steady -flux u^2/2,u -inflow '(1+x)/(1+y)'").summary["boundary_flux"]
    assert flux == pytest.approx({"left": -0.25, "right": 2.25, "bottom": -4, "top": 2}, rel=5e-3)


@pytest.mark.parametrize("cells", CELLS)
def test_what_a_source_gives_flows_out_or_decays(subcell, cells):
    channel = f"{BOX} {cells} -steady -velocity 1,0 -inflow 0"
    outflow = subcell(channel, "-source 'x*sin(pi*y)'").summary["boundary_flux"]["right"]
    assert outflow == pytest.approx(4 / math.pi, rel=1e-5)
    decayed = subcell(channel, "-source 3*y -reaction 0.5").summary
    assert decayed["boundary_flux"]["right"] == pytest.approx(3 * (1 - math.exp(-1)), rel=5e-3)
    assert decayed["mass"] == pytest.approx(6 * math.exp(-1), rel=5e-3)


@pytest.mark.parametrize("cells", CELLS)
def test_the_mass_is_the_integral_of_what_has_entered(subcell, cells):
    """Nothing reaches the outlet by t = 0.7."""
    data = "-velocity '1+y,0' -inflow 'y*sin(2*t)' -source '(x < 0.25) * t' -ts_max_time 0.7"
    exact = 5 / 6 * (1 - math.cos(1.4)) / 2 + 0.25 * 0.7**2 / 2
    assert subcell(BOX, cells, data).summary["mass"] == pytest.approx(exact, rel=2e-3)
