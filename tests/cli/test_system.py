"""Signals, pipes, closed streams and files that cannot be written."""

import json
import os
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest

SHORT = "-problem rotation -dm_plex_box_faces 4,4 -ts_max_time 0.1"
ENDLESS = "-problem rotation -dm_plex_box_faces 8,8 -ts_max_time 1e5 -progress none"
STOP_SIGNALS = [signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU]
needs_linux = pytest.mark.skipif(not Path("/dev/full").exists() or not hasattr(resource, "prlimit"), reason="Linux")


@pytest.fixture
def solving(subcell):
    """Starts a run with the given signals ignored, and waits for its opening lines. None outlives its test."""
    started = []

    def start(*options, ignored=(), ranks=1):
        def set_signals():
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN if number in ignored else signal.SIG_DFL)

        process = subcell.start(*options, ranks=ranks, preexec_fn=set_signals)
        started.append(process)
        assert process.stdout.readline().startswith("problem")
        return process

    yield start
    for process in started:
        process.kill()


def summary_in(folder):
    return json.loads((folder / "s.json").read_text())


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_to_stop_saves_first(solving, subcell, tmp_path, number):
    process = solving(ENDLESS, "-checkpoint a.h5 -summary s.json")
    process.send_signal(number)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 128 + number and err == "interrupted: to go on, add -restart a.h5\n"
    steps = summary_in(tmp_path)["steps"]
    resumed = subcell(ENDLESS, f"-restart a.h5 -ts_max_steps {steps + 1}", status=3).summary
    assert resumed["time"] > summary_in(tmp_path)["time"] > 0


@pytest.mark.parametrize("files", ["", "-checkpoint a.h5"])
def test_ignored_signals_stay_ignored(solving, files):
    ignored = [number for number in STOP_SIGNALS if number != signal.SIGUSR2]
    process = solving(ENDLESS, files, ignored=ignored)
    for number in [*ignored, signal.SIGURG]:
        process.send_signal(number)
    time.sleep(0.3)
    assert process.poll() is None
    process.send_signal(signal.SIGUSR2)
    _, err = process.communicate(timeout=60)
    assert process.returncode == (128 + signal.SIGUSR2 if files else -signal.SIGUSR2) and "PETSC" not in err


def run_into_closed_pipe(subcell, *options):
    reader, writer = os.pipe()
    os.close(reader)
    process = subcell.start(*options, stdout=writer)
    os.close(writer)
    try:
        _, err = process.communicate(timeout=60)
    finally:
        process.kill()
    return process.returncode, err


@pytest.mark.parametrize("options", ["-help", "-version", ENDLESS])
def test_a_closed_pipe_quietly_ends_a_run_without_files(subcell, options):
    assert run_into_closed_pipe(subcell, options) == (-signal.SIGPIPE, "")


def test_a_closed_pipe_costs_no_files(subcell, tmp_path):
    ending = run_into_closed_pipe(subcell, SHORT, "-ts_monitor -log_view -summary s.json -output u.vtu")
    assert ending == (128 + signal.SIGPIPE, "")
    assert summary_in(tmp_path)["converged"] and (tmp_path / "u.vtu").exists()


@needs_linux
@pytest.mark.parametrize("fault", ["closed", "full"])
def test_a_lost_report_is_no_success(subcell, tmp_path, fault):
    with open("/dev/full", "w") as full:
        streams = {"stdout": full} if fault == "full" else {"preexec_fn": lambda: os.close(1)}
        process = subcell.start(SHORT, "-summary s.json", **streams)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 2 and err.count("\n") == 1 and "error: cannot write to standard output" in err
    assert summary_in(tmp_path)["converged"]


@needs_linux
@pytest.mark.parametrize("options", ["-help", "-help intro", "-version"])
def test_lost_help_is_no_success(subcell, options):
    with open("/dev/full", "w") as full:
        process = subcell.start(options, stdout=full)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 2 and ("standard output" in err or "No space left" in err)


@needs_linux
@pytest.mark.parametrize("options, status", [("-degree 9", 2), ("-ts_max_steps 1", 3)])
def test_a_lost_message_leaves_the_status(subcell, options, status):
    with open("/dev/full", "w") as full:
        process = subcell.start(SHORT, options, stderr=full)
    process.communicate(timeout=60)
    assert process.returncode == status


# The monitor's lines fill the pipe, which holds the run until the test has set up its fault.
HELD = "-problem rotation -ts_dt 1e-5 -ts_max_time 0.06 -ts_type euler -ts_monitor -ts_adapt_monitor -summary s.json"


@pytest.mark.parametrize("lost, ranks", [
    ("-checkpoint gone/a.h5 -checkpoint_steps 1000", 1), ("-checkpoint gone/a.h5", 2),
    ("-output gone/u.pvd -output_interval 0.03", 1), ("-plot gone/u.png", 1), ("-output gone/u.vtu", 2),
])
def test_a_failed_file_costs_no_other(solving, tmp_path, lost, ranks):
    (tmp_path / "gone").mkdir()
    process = solving(HELD, "-dm_plex_box_faces 4,4 -probe_points 0.5,0.5 -probe_output u.csv", lost, ranks=ranks)
    (tmp_path / "gone").rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "moved")
    out, err = process.communicate(timeout=60)
    err = err.split("-" * 70)[0]  # the launcher's own report
    assert process.returncode == 2 and err.startswith("error: cannot write gone/") and err.count("\n") == 1
    assert summary_in(tmp_path)["converged"] and (tmp_path / "u.csv").exists()
    assert out.endswith(f"wrote      u.csv, s.json\nunwritten  {lost.split()[1]}\n")


@needs_linux
def test_a_checkpoint_without_room_leaves_the_last_one_and_the_other_results(solving, subcell, tmp_path):
    box = "-dm_plex_box_faces 12,12 -checkpoint a.h5"
    subcell(SHORT, box)
    before = (tmp_path / "a.h5").read_bytes()
    process = solving(HELD, box, "-checkpoint_steps 2500")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, 4096))
    _, err = process.communicate(timeout=60)
    assert process.returncode == 2 and err.startswith("error: cannot write a.h5") and err.count("\n") == 1
    assert summary_in(tmp_path)["converged"] and (tmp_path / "a.h5").read_bytes() == before
    assert not list(tmp_path.glob(".*"))


def test_an_interrupted_run_does_not_offer_a_checkpoint_that_failed(solving, tmp_path):
    (tmp_path / "gone").mkdir()
    process = solving(ENDLESS, "-checkpoint gone/a.h5 -summary s.json")
    (tmp_path / "gone").rmdir()
    process.terminate()
    _, err = process.communicate(timeout=60)
    assert process.returncode == 2 and "cannot write gone/a.h5" in err and "-restart" not in err
    assert not summary_in(tmp_path)["converged"]
