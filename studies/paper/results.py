"""Runs a case, and keeps its summary and its last state, so that no run is made twice."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from cases import ROOT, Case

Summary = dict[str, Any]


def sample(file: Path) -> dict[str, Any]:
    """The solution's values on the grid of a box's control points, and that grid's extent."""
    mesh = meshio.read(file)
    points = mesh.points[:, :2]
    low, high = points.min(axis=0), points.max(axis=0)
    side = len(np.unique(points[:, 0].round(9)))
    column, row = np.rint((points - low) / (high - low) * (side - 1)).astype(int).T
    values = np.zeros((side, side), dtype=np.float32)
    values[row, column] = mesh.point_data["u"].ravel()
    return {"values": values, "extent": [low[0], high[0], low[1], high[1]]}


def recipe(case: Case) -> list[str]:
    """All that the run is told, without comments and paths. A result is void once this changes."""
    lines = [] if case.scheme == "default" else case.file.read_text().splitlines()
    words = [word for line in lines for word in line.partition("#")[0].split()]
    return words + [word for word in case.options() if not word.startswith(str(ROOT))]


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def path(self, case: Case, suffix: str) -> Path:
        return self.folder / f"{case.name}.{suffix}"

    def has(self, case: Case) -> bool:
        return self.path(case, "json").exists() and self.summary(case)["recipe"] == recipe(case)

    def summary(self, case: Case) -> Summary:
        summary: Summary = json.loads(self.path(case, "json").read_text())
        return summary

    def state(self, case: Case) -> Any:
        return np.load(self.path(case, "npz"))

    def run(self, case: Case, program: Path) -> None:
        """The summary gets its name last, so a run that is cut short leaves no result."""
        draft, state, log = (self.path(case, suffix) for suffix in ("draft.json", "vtu", "log"))
        files = ["-summary", str(draft)]
        if case.problem != "gaussian":
            files += ["-output", str(state), "-output_cells", "linear"]
        with log.open("w") as out:
            status = subprocess.run([program, *case.options(), *files], stdout=out, stderr=out).returncode
        if status != 0 and not (status == 3 and case.stalls):
            sys.exit(f"{case.name} ended with status {status}: see {log}")
        if case.problem != "gaussian":
            np.savez_compressed(self.path(case, "npz"), **sample(state))
            state.unlink()
        draft.write_text(json.dumps({**json.loads(draft.read_text()), "recipe": recipe(case)}, indent=1))
        draft.replace(self.path(case, "json"))
