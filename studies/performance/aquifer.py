"""The time to a well's concentration on the stored aquifer, beside MODFLOW 6's own transport model."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from bench import ROOT, Bench, execute, table

# At t = 1500. MODFLOW's central scheme converges to this as the stored flow's cells are split.
REFERENCE = 0.0156
PROBLEM = ("-dm_plex_filename aquifer.dis.grb -velocity_field FLOW-JA-FACE -storage 0.25 -dispersion 1,0.1 "
           "-inflow_west concentration -ts_max_time 1500")
OWN = ["-degree 0", "-degree 1", "-degree 2", "-degree 2 -ts_type bounded_dirk"]
PEER = [("tvd", 1), ("utvd", 1), ("utvd", 2), ("utvd", 4)]


def python_with_modflow(folder: Path) -> str:
    """This Python if it has FloPy and mf6, or else one from conda-forge, which is kept in the folder."""
    if find_spec("flopy") and shutil.which("mf6"):
        return sys.executable
    python = folder / "modflow" / "bin" / "python"
    if not python.exists():
        if shutil.which("micromamba") is None:
            sys.exit("mf6 or FloPy is missing: install them, or micromamba")
        execute(["micromamba", "create", "-y", "-p", str(folder / "modflow"), "--override-channels",
                 "-c", "conda-forge", "modflow6", "flopy"], folder)
    return str(python)


def row(name: str, cells: int, value: float, seconds: float) -> list[object]:
    return [name, cells, f"{value:.4f}", f"{value / REFERENCE - 1:+.0%}", f"{seconds:.2g}"]


def compare(bench: Bench) -> None:
    models = [python_with_modflow(bench.folder), "-B", str(Path(__file__).with_name("modflow_models.py"))]
    rows = []
    for scheme, split in PEER:
        value, seconds = execute([*models, "peer", ".", scheme, str(split)], bench.folder).out.split()[-2:]
        rows.append(row(f"MODFLOW, `{scheme}`", 1250 * split**2, float(value), float(seconds)))
    shutil.copytree(ROOT / "meshes" / "aquifer", bench.folder, dirs_exist_ok=True)
    for options in OWN:
        summary, process = bench(f"{PROBLEM} {options}", repeated=True)
        rows.append(row(f"`{options}`", 1250, summary["boundary_mean"]["pump"], process.seconds))
    table("solver | cells | the well at t = 1500 | error | seconds", rows)
