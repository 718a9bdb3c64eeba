"""The order of the limited scheme on smooth data, with and without the relaxation of its bounds."""

import math

import pytest

RELAXED = "-afc_relax bounds -afc_range -2,2"
WAVE = '"sin(2*pi*(x-t))*sin(2*pi*(y-t/2))"'
IN_TIME = f"-velocity 1,0.5 -initial {WAVE} -inflow {WAVE} -exact {WAVE} -ts_max_time 0.2"
RINGS = '"sin(4*(x^2+y^2))"'
STEADY = f"-steady -velocity y,-x -inflow {RINGS} -exact {RINGS} -steady_rtol 1e-10"


@pytest.mark.parametrize("simplex", [0, 1])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("problem", [f"{IN_TIME} -cfl 0.5", STEADY], ids=["in time", "steady"])
def test_relaxed_bounds_keep_the_order(subcell, problem, degree, simplex):
    def error(cells):
        mesh = f"-dm_plex_box_faces {cells},{cells} -dm_plex_simplex {simplex}"
        return subcell(problem, RELAXED, mesh, f"-degree {degree}").summary["l1_error"]

    cells = {1: 24, 2: 12, 3: 8, 4: 6}[degree]
    assert math.log2(error(cells) / error(2 * cells)) >= degree + 0.5


def test_relaxed_gaussian_stays_within_the_range(subcell):
    summary = subcell("-problem gaussian -dm_plex_box_faces 146 -afc_relax bounds").summary
    assert summary["l1_error"] < 5e-5
    assert summary["min_ever"] >= -1e-12 and summary["max_ever"] <= 1 + 1e-12


def test_relaxation_still_limits_a_jump_inside_the_range(subcell):
    disc = '-velocity 1,0.5 -initial "(x-0.3)^2+(y-0.3)^2<0.04" -ts_max_time 0.4 -dm_plex_box_faces 32,32'

    def overshoot(options):
        summary = subcell(disc, options).summary
        return max(-summary["min"], summary["max"] - 1)

    assert overshoot(RELAXED) < overshoot("-afc_limit 0") / 2


def test_changing_inflow_is_not_clipped_as_an_extremum(subcell):
    ramp = '-dm_plex_dim 1 -dm_plex_box_faces 20 -velocity 1 -initial "(-x)" -inflow t -exact t-x -afc_range -2,2'
    assert subcell(ramp).summary["l1_error"] < 1e-6
    assert subcell(ramp, "-afc_inflow_bounds 0").summary["l1_error"] > 1e-5
