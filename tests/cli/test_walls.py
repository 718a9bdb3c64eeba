"""Thin layers at walls and at the edges of sources, point sources, and smooth extremes beside the boundary."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc, erfcx, gamma
from test_diffusion import order, probed

CHANNEL = '-dm_plex_box_upper 10,1 -velocity "6*y*(1 - y),0" -inflow_left 0 -dirichlet_bottom 1'


def leveque(diffusion):
    """What the wall of the channel gives while its layer is thin."""
    return 1.5 / gamma(4 / 3) * (6 / 9)**(1 / 3) * (10 * diffusion)**(2 / 3)


@pytest.mark.parametrize("cells, ranks", [("-degree 1", 1), ("-degree 2", 1), ("-degree 3", 2),
                                          ("-dm_plex_simplex 1", 1)])
def test_the_flux_of_a_layer_that_one_cell_spans(subcell, cells, ranks):
    run = subcell(CHANNEL, cells, "-dm_plex_box_faces 50,20 -steady -diffusion 1e-5", ranks=ranks)
    assert -run.summary["boundary_flux"]["bottom"] == pytest.approx(leveque(1e-5), rel=0.1)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_stiff_robin_wall_gives_the_same_flux(subcell, degree):
    run = subcell(CHANNEL.replace("-dirichlet_bottom 1", "-robin_bottom 10,1"),
                  f"-dm_plex_box_faces 50,20 -steady -diffusion 1e-5 -degree {degree}")
    assert -run.summary["boundary_flux"]["bottom"] == pytest.approx(leveque(1e-5), rel=0.1)


def test_a_robin_wall_along_a_flow_keeps_the_order(subcell):
    u = "exp(-y)*(2 + sin(3*x))"
    problem = f'-steady -steady_rtol 1e-11 -velocity 1,0 -diffusion 1e-3 -dirichlet "{u}" -exact "{u}"' \
        f' -robin_bottom "0.5 + x, {u}*(1 + 1e-3/(0.5 + x))" -source "exp(-y)*(3*cos(3*x) + 8e-3*sin(3*x) - 2e-3)"'
    assert order(*(subcell(problem, f"-dm_plex_box_faces {n},{n}").summary for n in (10, 20))) > 2.5


def test_a_wall_whose_layer_is_not_resolved_is_named(subcell):
    thin, thick = (subcell(CHANNEL, f"-dm_plex_box_faces 20,10 -steady -diffusion {diffusion}")
                   for diffusion in (1e-9, 1e-3))
    assert thin.summary["unresolved_walls"] == ["bottom"] and "flux through bottom is unsure" in thin.err
    assert thick.summary["unresolved_walls"] == [] and thick.err == ""


@pytest.mark.parametrize("cells", ["", "-degree 1", "-degree 1 -dm_plex_simplex 1",
                                   "-degree 3 -dm_plex_simplex 1 -dm_plex_box_faces 16,16"])
@pytest.mark.parametrize("steps, top", [("-steady", 1), ("-ts_max_time 0.5", 0.5), ("-ts_max_time 2", 1)])
def test_the_edge_of_a_source_does_not_overshoot(subcell, cells, steps, top):
    summary = subcell(cells, steps, '-velocity 1,0 -inflow 0 -source "abs(y - 0.5) < 0.25" -probe_points 1,0.5').summary
    assert summary["max"] < 1.03 * top and probed(summary) == pytest.approx([top], rel=0.01)


def test_the_edge_of_a_source_stays_sharp(subcell):
    """The sharpest bounded quadratic has the coefficients 1/2, 1 and 1 in the cell beside the edge."""
    run = subcell('-steady -velocity 1,0 -inflow 0 -source "abs(y - 0.5) < 0.25" -probe_points 1,0.27,1,0.285')
    assert probed(run.summary) == pytest.approx([1 - (1 - 0.02 * 32)**2 / 2, 1], abs=0.01)


def limited_over_unlimited(subcell, *options):
    limited, unlimited = (subcell("-steady -steady_rtol 1e-11", *options, f"-afc_limit {on}").summary for on in (1, 0))
    return limited["l1_error"] / unlimited["l1_error"]


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_decay_on_triangles_keeps_the_order(subcell, degree):
    assert limited_over_unlimited(subcell, '-velocity 1+y^2,0 -reaction 1 -inflow 1 -exact "exp(-x/(1 + y^2))"',
                                  f"-dm_plex_simplex 1 -degree {degree} -dm_plex_box_faces 16,16") < 3


@pytest.mark.parametrize("degree", [2, 4, 5, 6])
@pytest.mark.parametrize("sink, exact", [("-reaction 1", "exp(-x)"), ('-source "-0.7*(u > 0)"', "1-0.7*x")])
def test_decay_from_an_inlet_settles_to_the_full_order_after_a_front(subcell, degree, sink, exact):
    run = subcell(f"-dm_plex_dim 1 -degree {degree} -dm_plex_box_faces {48 // degree} -velocity 1 -inflow 1", sink,
                  f"-exact {exact} -ts_max_time 4")
    assert run.summary["l1_error"] < 1e-5


@pytest.mark.parametrize("degree, simplex", [(4, 0), (4, 1), (5, 0), (5, 1), (6, 0), (6, 1)])
@pytest.mark.parametrize("terms", ["-reaction 1 -exact exp(-x)", "-initial 1 -source 1 -exact 1+x"])
def test_neither_an_inlet_nor_a_slip_wall_feeds_a_wave(subcell, terms, degree, simplex):
    run = subcell(f"-degree {degree} -dm_plex_simplex {simplex} -dm_plex_box_faces 8,3 -velocity 1,0 -inflow 1", terms,
                  "-ts_max_time 6")
    assert run.summary["l1_error"] < 1e-5


@pytest.mark.parametrize("cells", ["32,4 -degree 2", "32,4 -degree 3", "24,4 -dm_plex_simplex 1"])
def test_the_age_on_a_no_slip_wall_converges_and_rises_evenly(subcell, tmp_path, cells):
    """In a shear flow the age on the wall grows as x^(2/3), or as x where the mesh does not resolve its layer."""
    subcell('-steady -velocity "4*y*(1 - y),0" -inflow 0 -source 1 -diffusion 1e-8 -dm_plex_box_upper 1,0.125',
            f"-snes_max_it 600 -dm_plex_box_faces {cells} -probe_line 0.5,0,0.9,0 -probe_samples 101",
            f"-probe_output {tmp_path}/wall.csv")
    age = np.loadtxt(tmp_path / "wall.csv", delimiter=",", skiprows=1)[:, -1]
    assert np.abs(np.diff(age)).sum() < 1.5 * (age[-1] - age[0])


@pytest.mark.parametrize("cells", [16, 24, 32])
def test_peaks_that_cross_the_boundary_keep_the_order(subcell, cells):
    wave = '"sin(7*(y - 0.37*x))"'
    assert limited_over_unlimited(subcell, f"-degree 4 -afc_range -2,2 -velocity 1,0.37 -inflow {wave} -exact {wave}",
                                  f"-dm_plex_box_faces {cells},{cells}") < 3


def test_a_sharp_front_that_enters_by_a_dirichlet_wall_is_on_time(subcell):
    run = subcell(f"-options_file {subcell.root}/options/breakthrough.opts",
                  "-dispersion 0.003,0 -diffusion 0 -ts_max_time 17000")
    travel = 17000 * 1e-5 / 0.35
    spread = 2 * np.sqrt(0.003 * travel)
    ahead = (0.5 - travel) / spread
    exact = (erfc(ahead) + np.exp(-ahead**2) * erfcx((0.5 + travel) / spread)) / 2
    assert probed(run.summary) == pytest.approx([exact], abs=2e-3)


@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("place", [1e-5, 1e-3, 0.013])
def test_a_point_source_beside_a_dirichlet_wall(subcell, degree, place):
    run = subcell(f"-dm_plex_dim 1 -steady -diffusion 1 -dirichlet 0 -point_source {place},1 -degree {degree}",
                  "-probe_points 0.5")
    assert probed(run.summary) == pytest.approx([place / 2], rel=0.02)


def test_a_point_source_in_explicit_steps(subcell):
    """Wilson and Miller's plume, one and two cells from the source."""
    run = subcell("-dm_plex_box_faces 46,31 -dm_plex_box_upper 460,310 -velocity 0.1,0 -storage 0.3 -dispersion 10,3",
                  "-inflow 0 -point_source 155,155,100 -ts_max_time 365 -probe_points 165,155,175,155")

    def plume(x):
        integral = quad(lambda t: np.exp(-(x - t / 3)**2 / (40 / 3 * t)) / t, 0, 365)[0]
        return 100 / (4 * np.pi * 0.3 * np.sqrt(10 / 3)) * integral

    assert "implicit" not in run.out and probed(run.summary) == pytest.approx([plume(10), plume(20)], rel=0.04)
