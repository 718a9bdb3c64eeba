"""Stopping a run and going on with it."""

import fcntl
import shutil
import signal
import subprocess
import time
import xml.etree.ElementTree as xml
from pathlib import Path

import h5py
import numpy as np
import pytest

ROTATION = "-problem rotation -dm_plex_box_faces 8,8"
ENDLESS = "-problem rotation -dm_plex_box_faces 16,16 -ts_max_time 10000"


def coefficients(path):
    with h5py.File(path) as file:
        return file["coefficients"][...]


def start_until_checkpoint(subcell, options):
    process = subcell.start(options, "-checkpoint a.h5")
    while not (subcell.folder / "a.h5").exists():
        assert process.poll() is None
        time.sleep(0.001)
    return process


@pytest.mark.parametrize("problem, before, after", [
    (ROTATION, 1, 3),
    ("-problem burgers -dm_plex_box_faces 6,6 -dm_plex_simplex 1 -degree 3", 2, 1),
    ("-dm_plex_box_faces 6,6 -velocity sin(y+4*t),t -initial 'x < y' -inflow t -source x", 1, 1),
])
def test_a_restart_matches_an_unbroken_run(subcell, tmp_path, problem, before, after):
    whole = subcell(problem, "-checkpoint whole.h5").summary
    subcell(problem, "-checkpoint a.h5 -ts_max_steps 17", ranks=before, status=3)
    resumed = subcell(problem, "-restart a.h5 -checkpoint a.h5", ranks=after).summary
    assert np.abs(coefficients(tmp_path / "a.h5") - coefficients(tmp_path / "whole.h5")).max() < 1e-12
    for key in ("steps", "time", "min_ever", "max_ever", "mass", "mass_defect"):
        assert resumed[key] == pytest.approx(whole[key], abs=1e-12)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_signals_and_kills_leave_a_state_that_goes_on(subcell, tmp_path, number):
    # A run that saves at every step spends its time writing, so a kill most likely falls within a write.
    process = start_until_checkpoint(subcell, ENDLESS + " -checkpoint_seconds 0")
    process.send_signal(number)
    _, err = process.communicate(timeout=60)
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number and "-restart a.h5" in err
    with h5py.File(tmp_path / "a.h5") as file:
        further = f"-ts_max_steps {int(file.attrs['steps']) + 20}"
    subcell(ENDLESS, further, "-restart a.h5 -checkpoint a.h5", status=3)
    subcell(ENDLESS, further, "-checkpoint whole.h5", status=3)
    assert np.abs(coefficients(tmp_path / "a.h5") - coefficients(tmp_path / "whole.h5")).max() < 1e-12


def test_a_restart_continues_the_series_and_the_table(subcell, tmp_path):
    files = "-output u.pvd -output_interval 0.25 -probe_points 0.5,0.5 -probe_output u.csv"
    subcell(ROTATION, files, "-ts_max_time 0.5 -checkpoint a.h5")
    subcell(ROTATION, files, "-restart a.h5")
    times = [0, 0.25, 0.5, 0.75, 1]
    assert [float(frame.get("timestep")) for frame in xml.parse(tmp_path / "u.pvd").iter("DataSet")] == times
    assert list(np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True)["t"]) == times


def test_a_steady_restart_measures_its_residual_from_the_initial_state(subcell):
    circular = "-problem circular -dm_plex_box_faces 8,8"
    first = subcell(circular, "-checkpoint a.h5 -checkpoint_steps 10").summary
    again = subcell(circular, "-restart a.h5").summary
    assert again["iterations"] == 0
    assert again["relative_residual"] == pytest.approx(first["relative_residual"], rel=1e-3)


def test_a_damaged_or_mismatched_checkpoint_is_refused(subcell, tmp_path):
    subcell(ROTATION, "-ts_max_time 0.1 -checkpoint a.h5")
    for options, cause in [
        ("-degree 3", "degree 2"),
        ("-dm_plex_box_faces 8,9", "64 cells"),
        ("-dm_plex_box_upper 1,1.001", "another mesh"),
        ("-problem burgers", "-problem rotation"),
    ]:
        assert cause in subcell.refuses(ROTATION, options, "-restart a.h5")
    assert "-inflow was not given" in subcell(ROTATION, "-restart a.h5 -inflow 1 -ts_max_time 0.2").err

    shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5")
    with h5py.File(tmp_path / "b.h5", "r+") as file:
        file["coefficients"][40, 2] += 1e-9
    assert "checksum" in subcell.refuses(ROTATION, "-restart b.h5", ranks=2)
    with h5py.File(tmp_path / "b.h5", "r+") as file:
        file.attrs["version"] = 2
    assert "version 2" in subcell.refuses(ROTATION, "-restart b.h5")
    (tmp_path / "b.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:3000])
    assert "cut off" in subcell.refuses(ROTATION, "-restart b.h5")


def test_a_version_1_file_is_still_read(subcell):
    """It holds u = x + 2y - t at t = 0.25, from the options below with -afc_scheme galerkin -initial_projection l2."""
    options = "-dm_plex_box_faces 3,2 -dm_plex_simplex 1 -velocity 1,0 -initial x+2*y -inflow x+2*y-t"
    run = subcell(options, "-exact x+2*y-t -ts_max_time 0.25", ["-restart", Path(__file__).parent / "version1.h5"])
    assert run.summary["time"] == 0.25 and run.summary["l1_error"] < 1e-6


def test_a_locked_checkpoint_is_read(subcell, tmp_path):
    subcell(ROTATION, "-ts_max_time 0.1 -checkpoint a.h5")
    with open(tmp_path / "a.h5") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert subcell(ROTATION, "-ts_max_time 0.2 -restart a.h5 -checkpoint a.h5").summary["time"] == 0.2


def test_checkpoints_need_no_file_locks(subcell, tmp_path, monkeypatch):
    """The preloaded library makes flock fail, as it does on some network file systems."""
    source = "#include <errno.h>\nint flock(int file, int operation) { errno = ENOLCK; return -1; }\n"
    subprocess.run("cc -shared -fPIC -x c - -o no_locks.so".split(), input=source, text=True, cwd=tmp_path, check=True)
    whole = subcell(ROTATION).summary
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "no_locks.so"))
    subcell(ROTATION, "-ts_max_steps 17 -checkpoint a.h5", status=3)
    resumed = subcell(ROTATION, "-restart a.h5").summary
    assert (resumed["steps"], resumed["l1_error"]) == (whole["steps"], whole["l1_error"])
