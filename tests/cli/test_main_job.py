"""Steady circular advection, and how the program reports on a run."""

import os
import pty

import pytest

SMALL = "-problem circular -dm_plex_box_faces 8,8"


def assert_solved(summary, l1_error):
    assert summary["converged"] and summary["relative_residual"] <= 1e-8
    assert summary["l1_error"] <= l1_error
    assert summary["min"] >= -1e-12 and summary["max"] <= 1 + 1e-12
    assert summary["mass_defect"] <= 1e-6


def test_circular_advection_on_a_box(subcell):
    summary = subcell("-problem circular -dm_plex_box_faces 64,64").summary
    assert_solved(summary, 8.2e-3)
    assert summary["residual_evaluations"] <= 600
    expected = {"dimension": 2, "cells": 4096, "dofs": 129**2, "degree": 2, "ranks": 1, "guarantee": "range"}
    assert {key: summary[key] for key in expected} == expected
    assert summary["measure"] == pytest.approx(1, abs=1e-12)
    assert summary["setup_seconds"] > 0 and summary["solve_seconds"] > 0
    # The integral of y u(0, y): 0.09 from the step, and 0.7 * 0.15 from the hump.
    flux = summary["boundary_flux"]
    assert flux == pytest.approx({"left": -0.195, "bottom": 0.195, "right": 0, "top": 0}, abs=3e-3)


@pytest.mark.parametrize("faces, paper", [(32, 9.14e-2), (64, 5.84e-2)])
def test_low_order_scheme_matches_the_paper(subcell, faces, paper):
    summary = subcell(f"-problem circular -dm_plex_box_faces {faces},{faces} -afc_scheme lo").summary
    assert summary["l1_error"] == pytest.approx(paper, rel=0.02)


@pytest.mark.parametrize("mesh", ["square_tri.geo", "square_quad.geo"])
def test_circular_advection_on_gmsh_meshes(subcell, mesh):
    options = ["-options_file", subcell.root / "options/circular.opts"]
    options += ["-dm_plex_filename", subcell.root / "meshes" / mesh]
    summary = subcell(options).summary
    assert_solved(summary, 1.2e-2)
    assert summary["dofs"] == pytest.approx(129**2, rel=0.15)
    constant = subcell(options, "-inflow 0.7").summary
    assert [constant["min"], constant["max"]] == pytest.approx([0.7, 0.7], abs=1e-12)
    assert "l1_error" not in constant  # the named problem's exact solution no longer holds


def test_ranks_agree(subcell):
    runs = [subcell("-problem circular -dm_plex_box_faces 16,16", ranks=n) for n in (1, 2, 3)]
    for ranks, run in enumerate(runs, 1):
        assert run.summary["ranks"] == ranks and run.out.count("guarantee") == 1
        assert_solved(run.summary, 1.01 * runs[0].summary["l1_error"])
        assert run.summary["l1_error"] >= 0.99 * runs[0].summary["l1_error"]


@pytest.mark.parametrize("options, reason", [
    (SMALL + " -snes_max_it 2", "not converged"),
    ("-problem rotation -dm_plex_box_faces 4,4 -ts_max_steps 3", "-ts_max_steps"),
    ("-problem gaussian -afc_scheme galerkin -ts_dt 10 -ts_max_time 1e4", "not finite"),
])
def test_a_failed_run_says_so_and_leaves_its_state(subcell, tmp_path, options, reason):
    run = subcell(options, "-output u.vtu -plot u.png -checkpoint u.h5", status=3)
    assert reason in run.err and not run.summary["converged"]
    assert run.summary["min"] <= run.summary["max"]
    assert all((tmp_path / name).stat().st_size > 0 for name in ("u.vtu", "u.png", "u.h5"))


def test_end_time_zero_describes_the_initial_state(subcell):
    summary = subcell(SMALL, "-ts_max_time 0 -initial x*y").summary
    assert summary["steps"] == 0 and summary["mass"] == pytest.approx(0.25, abs=1e-12)


def test_benchmark_reports_both_times(subcell):
    summary = subcell(SMALL, "-benchmark").summary
    assert summary["residual_ns_per_dof"] > 0 and summary["matmult_ns_per_dof"] > 0


def test_petsc_options_that_are_read_late_are_obeyed(subcell):
    run = subcell(SMALL, "-pc_type bjacobi -sub_pc_type lu -snes_view -snes_converged_reason -log_view")
    assert "type: lu" in run.out and "Nonlinear solve converged" in run.out and "SNESSolve" in run.out
    assert run.err == ""
    assert "-sub_pc_type had no effect" in subcell(SMALL, "-pc_type lu -sub_pc_type ilu").err


def test_a_log_gets_plain_lines_and_a_terminal_a_bar(subcell, monkeypatch):
    log = subcell("-problem gaussian").out
    assert log.count("%") >= 5 and "\r" not in log and "\033" not in log
    monkeypatch.setenv("TERM", "xterm")
    reader, writer = pty.openpty()
    subcell.start("-problem gaussian", stdout=writer).communicate(timeout=60)
    shown = b""
    while b"set-up" not in shown:
        shown += os.read(reader, 4096)
    assert b"\033[K[" in shown


def test_help_opens_with_a_guide_and_lists_documented_options(subcell):
    run = subcell("-help")
    lines = run.out.splitlines()
    guide = lines[:next(i for i, line in enumerate(lines) if line.startswith("-help lists")) + 1]
    assert guide[0].startswith("Subcell solves") and len(guide) <= 24 and not run.summary
    manual = "".join(page.read_text() for page in (subcell.root / "docs" / "reference").glob("*.md"))
    ours = {line.split()[0] for line in lines if line.startswith("  -") and " <" in line}
    assert {"-velocity", "-afc_scheme", "-steady_method", "-cfl", "-checkpoint", "-degree"} <= ours
    prefixes = ("-output", "-plot", "-probe", "-checkpoint")
    assert [name for name in ours if name.startswith(prefixes) and name not in manual] == []
