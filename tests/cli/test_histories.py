"""Measured series that go in as tables, and histories that come out."""

import csv

import numpy as np
import pytest
from flow_files import Grid

CHANNEL = "-dm_plex_dim 1 -dm_plex_box_faces 40 -dm_plex_box_upper 10 -velocity 1"


def read(path):
    rows = list(csv.DictReader(path.open()))
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0]}


def test_a_short_pulse_of_a_table_is_not_stepped_over(subcell, tmp_path):
    text = "Messung für Sonde 1\r\n\r\nZeit;c\r\n0;0\r\n1,5;0\r\n;\r\n1,51;8\r\n1,53;0\r\n"
    (tmp_path / "c.csv").write_bytes(text.encode("utf-16"))
    run = subcell(CHANNEL, "-table_c c.csv -inflow 'c(t)' -ts_max_time 3", ranks=2)
    assert run.err == "" and run.summary["mass"] == pytest.approx(0.12, rel=1e-9)
    assert run.summary["min_ever"] > -1e-12


def test_a_table_that_is_short_or_unused_or_unclear_gets_a_message(subcell, tmp_path):
    (tmp_path / "c.csv").write_text("0,1\n1,2\n")
    assert "end values are held" in subcell(CHANNEL, "-table_c c.csv -inflow 'c(t)' -ts_max_time 3").err
    assert "no effect" in subcell(CHANNEL, "-table_c c.csv -inflow 1 -ts_max_time 1").err
    (tmp_path / "c.csv").write_text("0,0,1,5\n1,0,2,5\n")
    assert "c.csv, line 1" in subcell.refuses(CHANNEL, "-table_c c.csv -inflow 'c(t)' -ts_max_time 1", ranks=2)


def test_a_history_has_the_exact_breakthrough_curve(subcell, tmp_path):
    # In the shear flow v = 1 + y, u = t - x / v. The weighted mean at the outlet is t - 2/3, and the plain one is not.
    mesh = Grid("quadrilaterals", (6, 6)).write(tmp_path / "a.vtm")
    state = "'t - x / (1 + y)'"
    run = subcell(mesh, f"-velocity 1+y,0 -initial {state} -inflow {state} -ts_max_time 1 -probe_points 0.5,0.5",
                  "-history h.csv -history_plot h.png", ranks=2)
    history = read(tmp_path / "h.csv")
    t = history["t"]
    assert len(t) == run.summary["steps"] + 1 and t[-1] == 1
    columns = {"mean_outlet": t - 2 / 3, "flux_outlet": 1.5 * t - 1, "flux_inlet": -1.5 * t, "flow_outlet": 1.5,
               "probe_1": t - 1 / 3, "mass": t - np.log(2) / 2, "min": t - 1, "max": t, "flux_walls": 0}
    for key, exact in columns.items():
        assert history[key] == pytest.approx(exact, abs=6e-3), key
    assert (tmp_path / "h.png").read_bytes().startswith(b"\x89PNG")


def test_a_restart_continues_the_history(subcell, tmp_path):
    problem = CHANNEL + " -inflow 1 -history h.csv"
    subcell(problem, "-ts_max_time 1 -checkpoint s.h5")
    subcell(problem, "-ts_max_time 2 -restart s.h5")
    history = read(tmp_path / "h.csv")
    assert history["t"][0] == 0 and history["t"][-1] == 2 and np.all(np.diff(history["t"]) > 0)
    assert history["mass"] == pytest.approx(history["t"], abs=1e-12)
