"""The files of options/paper and the default scheme, against the paper's figures and exact solutions."""

import math
import runpy

import meshio
import numpy as np
import pytest
from conftest import ROOT

STUDY = runpy.run_path(str(ROOT / "studies" / "paper" / "cases.py"))
Case, ERRORS, MAXIMA = STUDY["Case"], STUDY["ERRORS"], STUDY["MAXIMA"]
RANGES = {"rotation": (0, 1), "circular": (0, 1), "burgers": (-1, 0.8), "kpp": (math.pi / 4, 3.5 * math.pi)}


def paper(name):
    return ["-options_file", ROOT / "options" / "paper" / f"{name}.opts"]


def excess(summary):
    """How far the coefficients have ever been outside the range of the problem's data."""
    low, high = RANGES[summary["problem"]]
    return max(low - summary.get("min_ever", summary["min"]), summary.get("max_ever", summary["max"]) - high)


def test_every_file_has_a_test_below():
    names = {f"{problem}_{scheme}" for problem, schemes in ERRORS.items() for scheme in schemes}
    assert {file.stem for file in ROOT.glob("options/paper/*")} == names | {"gaussian_galerkin"}


@pytest.mark.parametrize("scheme", ERRORS["gaussian"])
def test_the_tables_of_the_gaussian(subcell, scheme):
    """The files hold the last row. The coarse rows of Table 1 are those of a periodic interval."""
    coarse, fine = Case("gaussian", scheme, 20, periodic=scheme.startswith("lo")), Case("gaussian", scheme, 147)
    for case, options in ((coarse, coarse.options()), (fine, paper(f"gaussian_{scheme}"))):
        error = subcell(options).summary["l1_error"]
        assert case.agrees(error) and error > case.paper / 2


def test_the_galerkin_scheme_converges(subcell):
    coarse, fine = (subcell(paper("gaussian_galerkin"), f"-dm_plex_box_faces {n}").summary for n in (20, 80))
    assert fine["l1_error"] < min(1e-4, coarse["l1_error"] / 16)


@pytest.mark.parametrize("problem, scheme", [("rotation", "lo"), ("rotation", "lo_full_q1"), ("burgers", "lo")])
def test_low_order_figures(subcell, problem, scheme):
    summary = subcell(paper(f"{problem}_{scheme}")).summary
    assert summary["dofs"] == 129**2 and Case(problem, scheme, 129).agrees(summary["l1_error"])
    assert problem != "rotation" or summary["max"] == pytest.approx(MAXIMA[scheme][0], rel=0.02)


@pytest.mark.parametrize("scheme", ["galerkin_l", "ev_l"])
def test_high_order_figure_of_burgers(subcell, scheme):
    """Shocks make the error proportional to h, so half the resolution gives about twice the paper's."""
    error = subcell(paper(f"burgers_{scheme}"), "-dm_plex_box_faces 32,32").summary["l1_error"]
    coarse, fine = ERRORS["burgers"][scheme]
    assert error == pytest.approx(coarse * coarse / fine, rel=0.15 if scheme == "ev_l" else 0.05)


@pytest.mark.parametrize("scheme, status", [("lo", 0), ("galerkin_l", 3), ("ev_l", 3)])
def test_figure_of_circular_advection(subcell, scheme, status):
    summary = subcell(paper(f"circular_{scheme}"), "-snes_max_it 600", status=status).summary
    assert summary["l1_error"] == pytest.approx(ERRORS["circular"][scheme][0], rel=0.05)
    assert summary["dofs"] == 65**2 and excess(summary) < 1e-12


def test_the_schemes_rank_on_rotation_as_in_the_paper(subcell):
    ranked = ["galerkin_l", "ev", "ev_l_si", "ev_l", "lo", "lo_full"]
    assert ranked == sorted(ranked, key=lambda scheme: ERRORS["rotation"][scheme][0])
    runs = {s: subcell(paper(f"rotation_{s}"), "-dm_plex_box_faces 16,16 -ts_max_time 0.25").summary for s in ranked}
    assert ranked == sorted(ranked, key=lambda scheme: runs[scheme]["l1_error"])
    for scheme, summary in runs.items():
        bounded = scheme not in ("ev", "ev_l_si")
        assert summary["guarantee"] == ("range" if bounded else "none")
        assert excess(summary) < 1e-12 if bounded else excess(summary) > 1e-3
        assert summary["mass_defect"] < 1e-11


@pytest.mark.parametrize("problem, scheme", [
    ("rotation", "lo_full"), ("rotation", "galerkin_l"), ("rotation", "default"), ("burgers", "lo"),
    ("burgers", "ev_l"), ("burgers", "default"), ("kpp", "galerkin_l"), ("kpp", "default"),
])
def test_bounds_and_mass_hold_on_any_number_of_ranks(subcell, problem, scheme):
    options = f"-problem {problem} -afc_scheme {scheme} -dm_plex_box_faces 13,12 -ts_max_time 10 -ts_max_steps 12"
    runs = [subcell(options, ranks=ranks, status=3).summary for ranks in (1, 2, 3)]
    for summary in runs:
        assert summary["steps"] == 12 and excess(summary) < 1e-12 and summary["mass_defect"] < 1e-11
        assert summary["mass"] == pytest.approx(runs[0]["mass"], rel=1e-6)


@pytest.mark.parametrize("problem, error", [("rotation", 1.1e-2), ("burgers", 9.76e-3)])
def test_the_default_beats_the_paper(subcell, problem, error):
    summary = subcell(f"-problem {problem} -dm_plex_box_faces 64,64").summary
    assert summary["dofs"] == 129**2 and summary["l1_error"] <= error
    assert excess(summary) < 1e-12 and summary["mass_defect"] < 1e-11


def kpp(subcell, options, cells):
    """The solution on a grid of 97 x 97 points."""
    subcell(options, f"-dm_plex_box_faces {cells},{cells} -output u.vtu -output_cells linear")
    mesh = meshio.read(subcell.folder / "u.vtu")
    column, row = np.rint((mesh.points[:, :2] - (-2, -2.5)) * cells / 2).astype(int).T
    values = np.full((2 * cells + 1, 2 * cells + 1), np.nan)
    values[row, column] = mesh.point_data["u"].ravel()
    return values[::cells // 48, ::cells // 48]


def test_kpp_has_the_right_spiral(subcell):
    """The low-order scheme keeps every entropy inequality, so it converges to the right solution."""
    reference = kpp(subcell, paper("kpp_lo") + ["-ts_type", "ssp"], 192)

    def distance(options):
        return 16 * np.abs(kpp(subcell, options, 48) - reference).mean()

    threshold = 3
    assert distance("-problem kpp") < threshold
    assert distance(paper("kpp_ev_l")) < threshold
    assert distance(paper("kpp_galerkin_l")) > threshold
