"""The default scheme against exact solutions: its order where they are smooth, and its fronts where they are not."""

import math

import numpy as np
import pytest

# Wider than the data, so that only the local bounds hold them.
WIDE = "-afc_range -2,2"
PERIODIC = "-dm_plex_box_bd periodic,periodic"
ACROSS = "(y-0.37*x-0.4)"
PATTERN = "(1+sin(2*pi*(x-t))*sin(2*pi*(y-t/2)))/2"
WAVE = '"sin(2*pi*(x-t))*sin(2*pi*(y-t/2))"'
IN_TIME = f"-velocity 1,0.5 -initial {WAVE} -inflow {WAVE} -exact {WAVE} -ts_max_time 0.2"
RINGS = '"sin(4*(x^2+y^2))"'
STEADY = f"-steady -velocity y,-x -inflow {RINGS} -exact {RINGS} -steady_rtol 1e-10"


def box(nodes, degree, simplex=0):
    return f"-degree {degree} -dm_plex_box_faces {nodes // degree},{nodes // degree} -dm_plex_simplex {simplex}"


def steady(solution, law="-velocity 1,0.37"):
    return f'-steady {law} -inflow "{solution}" -exact "{solution}" -steady_rtol 1e-12'


def in_time(solution, end, law="-velocity 1,0.5"):
    return f'{law} -initial "{solution}" -inflow "{solution}" -exact "{solution}" -ts_max_time {end}'


def overshoot(summary):
    assert summary["guaranteed_range"] == [-2, 2]
    return max(-summary.get("min_ever", summary["min"]), summary.get("max_ever", summary["max"]) - 1)


SMOOTH = {
    "ramp": steady(f"tanh(5*{ACROSS})"),
    "decay": steady("exp(-1.5*x)", "-velocity 2,0 -reaction 3"),
    "source": steady("sin(x)*(1+y)", '-velocity 1,0.37 -source "cos(x)*(1+y)+0.37*sin(x)"'),
    "peak at a corner": steady("exp(-x-y)", "-velocity 1,2 -reaction 3"),
    "ridge inside": steady(f"exp(-60*{ACROSS}^2)") + " " + WIDE,
    "entering ramp": in_time("tanh(4*(x+0.5*y-1.25*t-0.4))", 0.4),
    "decaying wave": in_time("exp(-t)*(2+sin(3*(x-t))*cos(2*y-t))", 0.3, "-velocity 1,0.5 -reaction 1"),
    "hump inside": in_time("exp(-60*((x-0.3-t)^2+(y-0.4-t/2)^2))", 0.3) + " " + WIDE,
}


@pytest.mark.parametrize("degree, simplex", [(1, 1), (2, 0), (3, 1), (4, 0)])
@pytest.mark.parametrize("name", SMOOTH)
def test_the_limiter_leaves_smooth_solutions_alone(subcell, name, degree, simplex):
    options = SMOOTH[name], box(64, degree, simplex)
    assert subcell(*options).summary["l1_error"] <= 3 * subcell(*options, "-afc_limit 0").summary["l1_error"]


@pytest.mark.parametrize("degree, simplex", [(2, 0), (2, 1), (3, 1), (4, 0)])
def test_peaks_that_touch_the_range(subcell, degree, simplex):
    ridge = subcell(steady(f"exp(-60*{ACROSS}^2)"), box(96, degree, simplex)).summary
    assert ridge["l1_error"] <= 2e-4 and 1 - 1e-6 < ridge["guaranteed_range"][1] <= 1
    wave = f'-velocity 1,0.5 -initial "{PATTERN}" -exact "{PATTERN}" -ts_max_time 1 {PERIODIC}'
    summary = subcell(wave, box(96, degree, simplex)).summary
    assert summary["l1_error"] <= 3e-5 and summary["min_ever"] >= -1e-13 and summary["max_ever"] <= 1 + 1e-13


def test_inflow_that_rises_to_the_end_keeps_its_order_and_its_range(subcell):
    summary = subcell(in_time("exp(t-x)", 0.5), box(64, 4)).summary
    assert summary["l1_error"] < 1e-7 and summary["max_ever"] <= math.exp(0.5) + 1e-13


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_range_holds_a_peak_between_the_points_of_a_face(subcell, ranks):
    mesh = "-dm_plex_dim 3 -dm_plex_box_faces 4,4,4 -dm_plex_simplex 1"
    run = subcell(mesh, '-steady -velocity 1,0,0 -inflow "2-(y-0.43)^2-(z-0.31)^2"', ranks=ranks)
    low, high = run.summary["guaranteed_range"]
    assert low == pytest.approx(2 - 0.57**2 - 0.69**2, abs=1e-8) and 2 - 1e-7 < high <= 2


def test_a_flow_along_the_grid_keeps_the_order_of_travel_times(subcell):
    age = "-steady -velocity 1+y^2,0 -source 1 -inflow 0 -exact x/(1+y^2) -steady_rtol 1e-12 -dm_plex_box_faces"
    coarse, fine = (subcell(age, cells, ranks=ranks).summary["l1_error"] for cells, ranks in (("4,16", 1), ("4,32", 2)))
    assert math.log2(coarse / fine) >= 2.9


def test_the_age_of_fluid_on_squares(subcell):
    age = f"-options_file {subcell.root}/options/age.opts -dm_plex_box_faces"
    coarse, fine = (subcell(age, cells).summary for cells in ("128,32", "256,64"))
    assert math.log2(coarse["l1_error"] / fine["l1_error"]) >= 2.5
    assert coarse["l1_error"] <= 1.1 * subcell(age, "128,32 -afc_limit 0").summary["l1_error"]
    assert max(coarse["iterations"], fine["iterations"]) < 150


JUMPS = {
    "ring": '-steady -velocity y,-x -inflow "abs(sqrt(x^2+y^2)-0.6)<0.2"',
    "narrow band": f'-steady -velocity 1,0.37 -inflow "abs{ACROSS}<0.05"',
    "square": f'-velocity 1,0.5 -initial "(abs(x-0.5)<0.25)*(abs(y-0.5)<0.25)" -ts_max_time 2 {PERIODIC}',
    "sawtooth": f"-velocity 1,0.5 -initial x -ts_max_time 0.5 {PERIODIC}",
    "pulse": '-velocity 1,0.3 -inflow "(t>0.1)*(t<0.4)*(y>0.3)" -ts_max_time 1',
    "shock": f'-flux u^2/2,u^2/2 -initial "(x-0.5)^2+(y-0.5)^2<0.06" -ts_max_time 0.4 {PERIODIC}',
}


@pytest.mark.parametrize("degree, simplex", [(1, 1), (2, 0), (3, 1), (4, 0)])
@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_inside_the_range_does_not_overshoot(subcell, name, degree, simplex):
    assert overshoot(subcell(JUMPS[name], WIDE, box(64, degree, simplex)).summary) <= 0.01


def test_a_top_beside_a_jump_decays(subcell):
    assert subcell(JUMPS["square"], "-reaction 1", box(64, 2)).summary["max"] <= 1.01 * math.exp(-2)


# Riemann problems whose solutions join shocks to fans, in terms of X = (x - x0) / t.
NONCONVEX = {
    "sine": ("sin(u)", 0.5, "X<-0.72461135 ? 3.5*pi : (X<0 ? 2*pi+acos(X) : acos(min(X,sqrt(0.5))))"),
    "S-shaped": ("u^2*(3-2*u)", 0.2, "X>1.125 ? 0 : 0.5+sqrt(0.25-max(X,0)/6)"),
}


@pytest.mark.parametrize("name", NONCONVEX)
def test_steady_solves_converge_to_the_entropy_solution(subcell, name):
    flux, origin, solution = NONCONVEX[name]
    problem = steady(solution.replace("X", f"((x-{origin})/(0.6*y+1e-13))"), f'-flux "0.6*{flux},u"')
    coarse, fine = (subcell(problem, "-steady_rtol 1e-7", box(nodes, 2)).summary["l1_error"] for nodes in (64, 192))
    assert fine < coarse / 2.4


@pytest.mark.parametrize("simplex", [0, 1])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("problem", [f"{IN_TIME} -cfl 0.5", STEADY], ids=["in time", "steady"])
def test_the_order(subcell, problem, degree, simplex):
    def error(cells):
        mesh = f"-dm_plex_box_faces {cells},{cells} -dm_plex_simplex {simplex}"
        return subcell(problem, WIDE, mesh, f"-degree {degree}").summary["l1_error"]

    cells = {1: 24, 2: 12, 3: 8, 4: 6}[degree]
    assert math.log2(error(cells) / error(2 * cells)) >= degree + 0.5


def test_the_gaussian_stays_within_the_range(subcell):
    summary = subcell("-problem gaussian -dm_plex_box_faces 146").summary
    assert summary["l1_error"] < 5e-5
    assert summary["min_ever"] >= -1e-12 and summary["max_ever"] <= 1 + 1e-12


def test_changing_inflow_is_not_clipped_as_an_extremum(subcell):
    ramp = '-dm_plex_dim 1 -dm_plex_box_faces 20 -velocity 1 -initial "(-x)" -inflow t -exact t-x -afc_range -2,2'
    assert subcell(ramp).summary["l1_error"] < 1e-6
    assert subcell(ramp, "-afc_inflow_bounds 0 -afc_relax none").summary["l1_error"] > 1e-5


def test_a_sheared_front_reaches_the_outlet_without_stairs(subcell, tmp_path):
    """Plane Poiseuille flow has brought the share F of a step at the inlet through by each time."""
    subcell("-dm_plex_box_upper 10,1 -dm_plex_box_faces 80,32 -velocity 6*y*(1-y),0 -inflow 1 -ts_max_time 20",
            "-history curve.csv")
    curve = np.genfromtxt(tmp_path / "curve.csv", delimiter=",", names=True)
    curve = curve[curve["t"] > 7.5]
    width = np.sqrt(1 - 10 / 1.5 / curve["t"])
    assert abs(curve["mean_right"] - width * (3 - width**2) / 2).mean() < 4e-3
