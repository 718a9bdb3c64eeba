"""Tests of the module in build/python, or wherever PYTHONPATH finds it. Each works in a folder of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "build" / "python"))
PROGRAM = os.environ.get("SUBCELL", ROOT / "build" / "subcell")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def script(tmp_path):
    """Runs a script in a new interpreter, asserts that it ends well and in silence, and returns what it prints."""
    def run(text, ranks=1):
        Path("script.py").write_text(textwrap.dedent(text))
        launcher = [os.environ.get("MPIEXEC", "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path),
                       "OMPI_MCA_orte_tmpdir_base": str(tmp_path), "OMPI_MCA_btl": "^tcp,ofi,openib,uct",
                       "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_pml": "ob1",
                       "OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
        done = subprocess.run([*launcher, sys.executable, "-B", "script.py"], env=environment, capture_output=True,
                              text=True, timeout=120)
        assert done.returncode == 0 and not done.stderr, done.stdout + done.stderr
        return done.stdout
    return run
