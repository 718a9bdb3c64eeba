"""Runs the program, which $SUBCELL names, as a user does.

    def test_something(subcell):
        run = subcell("-problem circular -dm_plex_box_faces 8,8", ranks=2)
        assert run.summary["converged"]
        assert "-degree" in subcell.refuses("-problem circular -degree 9")

Each test works in a folder of its own, which is also pytest's `tmp_path`.
"""

import json
import os
import shlex
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.path.abspath(os.environ.get("SUBCELL", ROOT / "build" / "subcell"))
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "^tcp,ofi,openib,uct",  # probing for fabrics can take longer than a run
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}

# A shell starts its background jobs with SIGINT ignored, which the runs would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Run:
    status: int
    out: str
    err: str
    summary: dict  # empty if none was written


class Program:
    """Options are command lines, which are split as a shell would, or paths and lists, which are not."""

    root = ROOT

    def __init__(self, folder, session=None):
        self.folder = folder
        self.session = session or folder

    def start(self, *options, ranks=1, launcher="SUBCELL_MPIEXEC", **popen):
        """Starts a run without waiting for it. Its ranks do not go ahead of the test, which is to act on them."""
        words = [PROGRAM]
        for option in options:
            if isinstance(option, str):
                words += shlex.split(option)
            else:
                words += map(str, option if isinstance(option, (list, tuple)) else [option])
        environment = {**os.environ, **OPEN_MPI}
        # Open MPI's runs remove each other's session folders if they share a place for them.
        environment["OMPI_MCA_orte_tmpdir_base"] = str(self.session)
        environment.pop("OMPI_MCA_ess_singleton_isolated", None)
        if ranks > 1:
            words = [os.environ.get(launcher, os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks), *words]
        else:
            environment["OMPI_MCA_ess_singleton_isolated"] = "1"
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **popen}
        return subprocess.Popen(words, cwd=self.folder, env=environment, text=True, errors="replace", **pipes)

    def __call__(self, *options, ranks=1, status=0, timeout=300):
        """Runs to the end with -summary, and asserts the exit status unless `status` is None."""
        summary = self.folder / "summary.json"
        summary.unlink(missing_ok=True)
        process = self.start("-summary summary.json", *options, ranks=ranks, launcher="MPIEXEC")
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGKILL if ranks == 1 else signal.SIGTERM)
            raise
        assert status is None or process.returncode == status, f"status {process.returncode}\n{out}\n{err}"
        return Run(process.returncode, out, err, json.loads(summary.read_text()) if summary.exists() else {})

    def refuses(self, *options, ranks=1):
        """Asserts status 2 with one message and no traceback, and returns standard error."""
        run = self(*options, ranks=ranks, status=2)
        assert run.err.count("error: ") == 1 and "PETSC ERROR" not in run.err + run.out, run.err
        assert not run.summary
        return run.err


def pytest_configure(config):
    config.addinivalue_line("markers", "slow_with_gmsh: where Mmg is installed, only the long tests try Gmsh too")


@pytest.fixture(scope="session")
def has_mmg(tmp_path_factory):
    run = Program(tmp_path_factory.mktemp("mmg"))("-problem circular -adapt_unknowns 100 -adapt_passes 1",
                                                  "-dm_plex_box_faces 2,2", status=3)
    return run.summary["remesher"] == "mmg"


@pytest.fixture(params=["mmg", "gmsh"])
def remesher(request, has_mmg):
    """The option for each remesher that is installed."""
    if request.param == "mmg" and not has_mmg:
        pytest.skip("Mmg is not installed")
    slow = request.node.get_closest_marker("slow_with_gmsh") and "SUBCELL_LONG_TESTS" not in os.environ
    if request.param == "gmsh" and has_mmg and slow:
        pytest.skip("SUBCELL_LONG_TESTS=1 runs this with Gmsh too")
    return f"-adapt_remesher {request.param}"


@pytest.fixture
def subcell(tmp_path, tmp_path_factory):
    return Program(tmp_path, tmp_path_factory.mktemp("mpi"))
