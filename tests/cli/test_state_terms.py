"""Contents, diffusivities and walls' fluxes that depend on u, and values in regions, against exact solutions."""

import numpy as np
import pytest
from scipy.special import erf
from test_diffusion import TIGHT, order, probed

LINE = "-dm_plex_dim 1"
LAYERS = """For k In {0:2}
  Point(1 + k) = {k, 0, 0, 0.25}; Point(11 + k) = {k, 1, 0, 0.25}; Line(21 + k) = {1 + k, 11 + k};
EndFor
For k In {0:1}
  Line(1 + k) = {1 + k, 2 + k}; Line(11 + k) = {11 + k, 12 + k};
  Curve Loop(1 + k) = {1 + k, 22 + k, -(11 + k), -(21 + k)}; Plane Surface(1 + k) = {1 + k};
EndFor
Physical Surface("sand") = {1}; Physical Surface("clay") = {2};
Physical Curve("left") = {21}; Physical Curve("right") = {23};
"""


@pytest.fixture
def layers(tmp_path):
    (tmp_path / "layers.geo").write_text(LAYERS)
    return "-dm_plex_filename layers.geo"


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("content", ["0.3*u+0.8*u^0.7", "0.3*u+4*u/(1+4*u)"])
def test_an_isotherm_gives_a_shock_its_speed(subcell, degree, content):
    summary = subcell(LINE, f"-degree {degree} -dm_plex_box_faces 60 -velocity 1 -inflow 1 -content {content}",
                      "-ts_max_time 0.55 -probe_points 0.42,0.54").summary
    assert probed(summary) == pytest.approx([1, 0], abs=0.03)
    assert summary["mass"] == pytest.approx(0.55, rel=1e-10 if degree == 0 else 1e-6)
    assert summary["guaranteed_range"] == [0, 1]


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_melting(subcell, degree):
    summary = subcell(LINE, f"-degree {degree} -dm_plex_box_faces 100 -diffusion 1 -content u+2*(u>0)",
                      "-dirichlet_left 1 -ts_max_time 0.1 -probe_points 0.1,0.28,0.31").summary
    inside, before, beyond = probed(summary)
    assert inside == pytest.approx(0.638178, abs=2e-3) and before > 0.02 and beyond < 1e-6
    x = np.linspace(0, 0.293956, 2001)
    heat = 3 - erf(x / 2 / 0.1**0.5) / erf(x[-1] / 2 / 0.1**0.5)
    assert summary["mass"] == pytest.approx(heat.mean() * x[-1], rel=5e-3)


@pytest.mark.parametrize("degree", [0, 2])
def test_a_porosity_that_grows_dilutes(subcell, degree):
    summary = subcell(f"-degree {degree} -dm_plex_box_faces 4,4 -content (1+t^2)*u -initial 3 -diffusion 1",
                      "-ts_max_time 2 -probe_points 0.3,0.3").summary
    assert probed(summary) == pytest.approx([0.6], rel=1e-9) and summary["mass"] == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("degree, error", [(0, 3e-3), (1, 3e-3), (2, 1e-3)])
def test_barenblatts_mound(subcell, degree, error):
    summary = subcell(LINE, f"-degree {degree} -dm_plex_box_faces 100 -dm_plex_box_lower -5 -dm_plex_box_upper 5",
                      "-diffusion 2*u -initial max(0.5-x^2/12,0) -ts_max_time 2 -probe_points 3.9",
                      "-exact (t+1)^(-1/3)*max(0.5-x^2/(12*(t+1)^(2/3)),0)").summary
    assert summary["l1_error"] < error * summary["mass"] and probed(summary)[0] < 1e-6
    assert summary["mass"] == pytest.approx(2 * 6**0.5 / 3, rel=1e-3) and summary["mass_defect"] < 1e-11


@pytest.mark.parametrize("cells, least", [("-degree 0", 1.7), ("-degree 1 -dm_plex_simplex 1", 1.8),
                                          ("-degree 2", 2.7)])
def test_a_conductivity_in_u_keeps_the_order(subcell, cells, least):
    """Its integral, u + u^2 / 2, is harmonic."""
    u = "sqrt(1+2*exp(x)*cos(y))-1"
    coarse, fine = (subcell(TIGHT, cells, f"-dm_plex_box_faces {n},{n} -diffusion 1+u -dirichlet {u}",
                            f"-exact {u}").summary for n in (6, 12))
    assert order(coarse, fine) > least


@pytest.mark.parametrize("more, error", [("-steady", 1e-4), ("-steady -degree 0", 3e-2), ("-ts_max_time 0.05", 1e-3)])
def test_radiation(subcell, more, error):
    summary = subcell(LINE, more, "-dm_plex_box_faces 10 -dm_plex_box_upper 0.1 -diffusion 15 -dirichlet_left 1000",
                      "-neumann_right 4.536e-8*(300^4-u^4) -probe_points 0.1").summary
    assert summary["boundary_flux"]["right"] == pytest.approx(150 * (1000 - 846.8914), rel=error)
    assert "-degree 0" in more or probed(summary) == pytest.approx([846.8914], abs=error)
    assert summary.get("steps", 0) < 300


def test_a_total_flux_may_depend_on_u(subcell):
    """u = u_0 everywhere, and the flow brings 3 - 2 u_0^2 = u_0."""
    summary = subcell(LINE, "-dm_plex_box_faces 8 -velocity 1 -diffusion 0.1 -steady -total_flux_left 3-2*u^2",
                      "-initial 0.5 -probe_points 0.7").summary
    assert probed(summary) == pytest.approx([1], abs=1e-6)


def test_a_surface_reaction_trades_one_species_for_another(subcell):
    """With D = 1, the wall has 1 - a = 6 a^2."""
    summary = subcell("-dm_plex_box_faces 4,4 -diffusion 1 -steady -species a,b -a_dirichlet_left 1",
                      "-b_dirichlet_left 0 -a_neumann_right -6*a^2 -b_neumann_right 3*a^2 -probe_points 1,0.4").summary
    assert [probed(part)[0] for part in summary["species"].values()] == pytest.approx([1 / 3, 1 / 3], rel=1e-6)


@pytest.mark.parametrize("more, error", [("-steady", 1e-6), ("-steady -degree 0", 0.1), ("-ts_max_time 5", 1e-4)])
def test_a_region_holds_its_value(subcell, layers, more, error):
    summary = subcell(layers, more, "-diffusion 1 -dirichlet_left 1 -dirichlet_clay 3",
                      "-probe_points 0.5,0.4,1.6,0.3").summary
    assert probed(summary) == pytest.approx([2, 3], rel=error) and summary["mass_defect"] < 1e-6
    assert summary["boundary_flux"]["left"] == pytest.approx(2, rel=error)


def test_regions_sorb_differently(subcell, layers):
    """The front needs 0.5 for the sand, and 1 for half of the clay."""
    summary = subcell(layers, "-velocity 1,0 -inflow_left 1 -storage_sand 0.5 -content_clay 2*sqrt(u) -ts_max_time 1.5",
                      "-probe_points 1.2,0.5,1.75,0.5", ranks=2).summary
    assert probed(summary) == pytest.approx([1, 0], abs=0.05) and summary["mass"] == pytest.approx(1.5, rel=1e-7)


@pytest.mark.parametrize("options, cause", [
    ("-content u-u^2 -initial x", "falls with u"), ("-content u -storage 2", "-storage"),
    ("-content sqrt(u) -ts_type ssp", "bounded_dirk"), ("-diffusion u-0.5 -initial x", "negative")])
def test_bad_terms_are_refused(subcell, options, cause):
    assert cause in subcell.refuses(LINE, options)
