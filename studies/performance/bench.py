"""Runs a program, and measures its whole process."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Summary = dict[str, Any]


@dataclass
class Process:
    out: str
    seconds: float  # of processor time, from start to exit
    peak_bytes: int


def execute(words: list[str], folder: Path) -> Process:
    with tempfile.TemporaryFile("w+") as out:
        child = subprocess.Popen(words, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(child.pid, 0)
        out.seek(0)
        text = out.read()
    if status != 0:
        sys.exit(f"{' '.join(words)}\n{text}")
    return Process(text, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss)


def fastest(words: list[str], folder: Path) -> Process:
    """The best of up to five runs, which stop once they have taken five seconds."""
    runs = [execute(words, folder)]
    while len(runs) < 5 and sum(run.seconds for run in runs) < 5:
        runs.append(execute(words, folder))
    return min(runs, key=lambda run: run.seconds)


class Bench:
    def __init__(self, program: Path, folder: Path) -> None:
        self.program = program
        self.folder = folder

    def __call__(self, options: str, ranks: int = 1, repeated: bool = False) -> tuple[Summary, Process]:
        launcher = ["mpiexec", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
        words = [*launcher, str(self.program), *options.split(), "-summary", "summary.json"]
        process = (fastest if repeated else execute)(words, self.folder)
        return json.loads((self.folder / "summary.json").read_text()), process

    def cost(self, options: str, ranks: int = 1) -> tuple[float, float]:
        """Nanoseconds an unknown for one residual or stage, and for one MatMult."""
        summary, _ = self(f"{options} -benchmark", ranks)
        return summary["residual_ns_per_dof"], summary["matmult_ns_per_dof"]


def table(titles: str, rows: list[list[object]]) -> None:
    print(f"| {titles} |\n|" + "---|" * (titles.count("|") + 1))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def box(cells: int, dimension: int = 2) -> str:
    return f"-dm_plex_dim {dimension} -dm_plex_box_faces {','.join([str(cells)] * dimension)}"
