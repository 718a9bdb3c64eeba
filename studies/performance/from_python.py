"""What a solve costs from Python, and what a sweep gains by staying in one process."""

import sys
import time
from typing import Any

from bench import Bench, table

FLOW = {"stream_function": "(x^2+y^2)/2", "inflow": "abs(y-0.5)<0.2"}
SOLVES: dict[str, dict[str, Any]] = {
    "steady, 257²": {**FLOW, "dm_plex_box_faces": "128,128", "steady": True, "steady_polish": False},
    "the same, polished": {**FLOW, "dm_plex_box_faces": "128,128", "steady": True, "steady_polish": True},
    "in time, 129²": {**FLOW, "dm_plex_box_faces": "64,64", "ts_max_time": 0.5},
    "in time, 33², with dispersion": {**FLOW, "dm_plex_box_faces": "16,16", "dispersion": "0.01,0.001"},
    "in time, degree 0, 200²": {**FLOW, "dm_plex_box_faces": "200,200", "degree": 0},
}
SWEEPS: dict[str, dict[str, Any]] = {
    "a column in time": {"dm_plex_dim": 1, "dm_plex_box_faces": 30, "velocity": 1, "inflow": 1, "ts_max_time": 0.5},
    "a steady plume, 17²": {**FLOW, "dm_plex_box_faces": "8,8", "steady": True},
}


def command_line(options: dict[str, Any]) -> str:
    return " ".join(f"-{key} {int(value) if isinstance(value, bool) else value}" for key, value in options.items())


def compare(bench: Bench) -> None:
    sys.path.insert(0, str(bench.program.parent / "python"))
    import subcell

    subcell.Solver(velocity=(1, 0))  # starts MPI
    rows: list[list[object]] = []
    for name, options in SOLVES.items():
        tries = []
        for _ in range(3):
            start = time.perf_counter()
            result = subcell.Solver(**options).solve()
            whole = time.perf_counter() - start
            summary, _ = bench(command_line(options))
            tries.append((whole, result.setup_seconds + result.solve_seconds,
                          summary["setup_seconds"] + summary["solve_seconds"]))
        whole, own, of_program = (min(times) for times in zip(*tries))
        rows.append([name, f"{whole:.3f}", f"{whole / own:.2f}", f"{whole / of_program:.2f}"])
    table("solve | from Python, s | over its set-up and solve | over the program's", rows)

    rows = []
    lengths = [f"{0.002 + 1e-4 * k:g},1e-3" for k in range(100)]
    for name, options in SWEEPS.items():
        solver = subcell.Solver(**options)
        seconds = []
        for solve in (lambda length: bench(command_line({**options, "dispersion": length})),
                      lambda length: subcell.Solver(**options, dispersion=length).solve(),
                      lambda length: solver.reset(dispersion=length).solve()):
            start = time.perf_counter()
            for length in lengths:
                solve(length)
            seconds.append(time.perf_counter() - start)
        rows.append([name, f"{seconds[0]:.1f}", *(f"{seconds[0] / own:.1f}" for own in seconds[1:])])
    table("100 problems | the program, s | over new solvers | over `reset`", rows)
