"""The account of the mass, and the care of the user's files."""

import re

import numpy as np
import pytest
from flow_files import Grid, write_series
from test_histories import read

STREAM = "-dm_plex_dim 1 -velocity 1"


@pytest.mark.parametrize("terms", ["", "-diffusion 0.1", "-reaction 3"])
def test_the_mass_defect_refers_to_what_has_passed_through(subcell, terms):
    assert subcell(STREAM, terms, '-inflow "t < 0.1" -ts_max_time 10').summary["mass_defect"] < 1e-11


def test_a_restart_with_other_probes_keeps_the_old_rows(subcell, tmp_path):
    subcell(STREAM, "-inflow 1 -history h.csv -ts_max_time 0.3 -probe_points 0.1,0.2 -checkpoint s.h5")
    before = read(tmp_path / "h.csv")
    run = subcell(STREAM, "-inflow 1 -history h.csv -ts_max_time 0.6 -probe_points 0.5 -restart s.h5")
    after = read(tmp_path / "h.csv")
    assert "other probes" in run.err and after["t"][-1] == 0.6
    for name, column in before.items():
        np.testing.assert_array_equal(after[name][:len(column) - 1], column[:-1], name)


@pytest.mark.parametrize("mistake", ["-degree 9", "-inflow '1 +'", "-no_such_option 1", "-restart missing.h5"])
def test_a_refused_run_leaves_the_files_as_they_were(subcell, tmp_path, mistake):
    files = {"-history": "h.csv", "-output": "u.pvd", "-checkpoint": "s.h5", "-plot": "u.png", "-probe_output": "p.csv"}
    for name in files.values():
        (tmp_path / name).write_text("mine\n")
    subcell.refuses(STREAM, "-inflow 1 -probe_points 0.5", [word for pair in files.items() for word in pair], mistake)
    assert all((tmp_path / name).read_text() == "mine\n" for name in files.values())


def series(tmp_path):
    frames = {time: {"U": lambda x, y, z: (1, 0, 0), "heat": lambda x, y, z, heat=heat: heat}
              for time, heat in {0: 0, 0.1: 2, 0.2: 2, 0.3: 1, 0.4: 0}.items()}
    return write_series(tmp_path / "a.pvd", Grid("quadrilaterals", (8, 2)), frames)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_formula_follows_a_field_of_a_series(subcell, tmp_path, ranks):
    run = subcell(series(tmp_path), "-diffusion 1 -source 3*heat -ts_max_time 0.35", ranks=ranks)
    assert run.err == "" and run.summary["mass"] == pytest.approx(3 * (0.1 + 0.2 + 0.15 + 0.0375), rel=1e-6)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_state_is_saved_when_a_frame_proves_damaged(subcell, tmp_path, ranks):
    problem = series(tmp_path), "-velocity_field U -inflow 1 -ts_max_time 0.4"
    whole = (tmp_path / "frame3.vtu").read_bytes()
    (tmp_path / "frame3.vtu").write_bytes(whole[:len(whole) // 2])
    assert "a.pvd" in subcell.refuses(*problem, "-checkpoint s.h5 -output u.vtu -history h.csv", ranks=ranks)
    assert (tmp_path / "u.vtu").exists() and 0.1 <= read(tmp_path / "h.csv")["t"][-1] <= 0.2
    (tmp_path / "frame3.vtu").write_bytes(whole)
    assert subcell(*problem, "-restart s.h5").summary["mass"] == pytest.approx(0.4, rel=1e-4)


def test_a_table_with_an_error_for_a_number_or_with_new_numbers_gets_a_message(subcell, tmp_path):
    problem = STREAM + " -table_c c.csv -inflow 'c(t)'"
    (tmp_path / "c.csv").write_text("0,1\n#N/A,2\n1,1\n")
    assert "line 2" in subcell(problem, "-ts_max_time 0.2 -checkpoint s.h5").err
    (tmp_path / "c.csv").write_text("# tidied\n0,1\n1,1\n")
    assert subcell(problem, "-ts_max_time 0.4 -restart s.h5").err == ""
    (tmp_path / "c.csv").write_text("0,1\n1,3\n")
    assert "-table_c have changed" in subcell(problem, "-ts_max_time 0.4 -restart s.h5").err


def test_a_long_series_lists_all_of_its_frames(subcell, tmp_path):
    subcell(STREAM, "-dm_plex_box_faces 4 -inflow 1 -output u.pvd -output_interval 0.002")
    frames = re.findall(r'timestep="(.*?)".*file="(.*?)"', (tmp_path / "u.pvd").read_text())
    assert [float(time) for time, _ in frames] == pytest.approx(np.linspace(0, 1, 501))
    assert all((tmp_path / name).exists() for _, name in frames)


def test_a_long_table_serves_as_a_function_of_place(subcell, tmp_path):
    x = np.linspace(0, 1, 50001)
    values = np.random.default_rng(1).uniform(0, 1, x.size)
    np.savetxt(tmp_path / "c.csv", np.c_[x, values], delimiter=",")
    run = subcell("-dm_plex_dim 1 -diffusion 1 -table_c c.csv -initial 'c(x)' -ts_max_time 0")
    assert run.summary["mass"] == pytest.approx((values[1:] + values[:-1]).mean() / 2, rel=1e-3)


def test_each_of_many_regions_may_have_options_of_its_own(subcell, tmp_path):
    count = 300
    (tmp_path / "row.geo").write_text(
        f"For k In {{0:{count}}}\nPoint(k + 1) = {{k, 0, 0, 1}};\nEndFor\nFor k In {{1:{count}}}\n"
        'Line(k) = {k, k + 1}; Physical Curve(Sprintf("r%g", k)) = {k};\nEndFor\n')
    (tmp_path / "row.opts").write_text("".join(f"-storage_r{k} {k}\n-initial_r{k} 2\n" for k in range(1, count + 1)))
    run = subcell("-dm_plex_filename row.geo -options_file row.opts -diffusion 1 -ts_max_time 0")
    assert run.summary["mass"] == pytest.approx(count * (count + 1))
