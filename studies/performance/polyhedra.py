"""Degree 0 beside scalarTransportFoam, on that solver's own polyhedra and flows."""

import math
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench import Bench, Process, fastest, table
from foam import Array, require
from foam_flows import SCHEMES, Folder, ball, bend

Point = tuple[float, float, float]
TOLERANCE = 1e-6  # of a steady solve's residual
SHARE = 0.3  # of a puff's time, for which a Gaussian stays clear of the walls


@dataclass
class Problem:
    make: Callable[[Folder], None]
    diffusivity: float
    centre: Point  # of a puff
    radius: float
    end: float
    steps: int  # OpenFOAM's: the fewest that nearly keep the bounds
    # For the error, a uniform flow along x carries a Gaussian.
    speed: float
    start: Point
    width: float

    def gaussian(self, x: Array, t: float) -> Array:
        variance = self.width**2 + 2 * self.diffusivity * t
        squares = np.sum((x - self.start - [self.speed * t, 0, 0])**2, axis=1)
        return np.asarray((self.width**2 / variance)**1.5 * np.exp(-squares / (2 * variance)))


PROBLEMS = {
    "ball": Problem(ball, 2e-3, (0.12, 0.2, 0.2), 0.1, 0.1, 376, 5, (0.48, 0.2, 0.2), 0.025),
    "bend": Problem(bend, 5e-6, (0.0386, 0, 0.0104), 0.008, 4, 93, -0.018, (-0.008, 0, 0.04), 0.0015)}


class Pair:
    """Runs both programs on one case, from the field T, and with their results written to the case."""

    def __init__(self, bench: Bench, case: Folder, diffusivity: float) -> None:
        self.bench = bench
        self.case = case
        self.diffusivity = diffusivity
        case.put("constant/transportProperties", f"DT {diffusivity};")

    def start(self, values: str | Array) -> None:
        self.case.field("T", "0 0", values, '".*"{type zeroGradient;} inlet{type fixedValue; value uniform 0;}')

    def result(self, name: str) -> Array:
        values = self.case.read(f"{self.case.times()[-1].name}/{name}")
        (self.case.path / "0" / "own").unlink(missing_ok=True)
        for folder in self.case.times()[1:]:
            shutil.rmtree(folder)
        return values

    def peer(self, scheme: str, end: float, steps: int, steady: bool = False) -> tuple[Array, Process]:
        self.case.control(end, steps)
        self.case.put("constant/fvOptions", steady * """age{type scalarSemiImplicitSource; selectionMode all;
            volumeMode specific; injectionRateSuSp{T (1 0);}}""")
        self.case.put("system/fvSchemes", SCHEMES + f"""divSchemes{{default Gauss {scheme};}}
            ddtSchemes{{default {'steadyState' if steady else 'CrankNicolson 0.9'};}}""")
        linear, outer = ("1e-12; relTol 0.1", f"T {TOLERANCE};") if steady else ("1e-7; relTol 0", "")
        self.case.put("system/fvSolution", f"""SIMPLE{{residualControl{{{outer}}}}}
            solvers{{T{{solver PBiCGStab; preconditioner DILU; tolerance {linear};}}}}
            relaxationFactors{{equations{{{'T 0.7;' * (steady and scheme == 'vanLeer')}}}}}""")
        process = fastest(["scalarTransportFoam"], self.case.path)
        return self.result("T"), process

    def own(self, options: str) -> tuple[Array, Process]:
        path = self.case.path
        _, process = self.bench(f"-dm_plex_filename {path} -degree 0 -diffusion {self.diffusivity} -dirichlet_inlet 0 "
                                f"-field_name own -output {path}/case.foam {options}", repeated=True)
        return self.result("own"), process


def costs(peer: Process, own: Process) -> list[object]:
    return [f"{peer.seconds:.2f}", f"{own.seconds:.2f}", f"{peer.seconds / own.seconds:.1f}",
            *(f"{process.peak_bytes / 2**20:.0f}" for process in (peer, own))]


def steady_rows(pair: Pair, name: str) -> list[list[object]]:
    most_iterations = 500
    pair.start("0")
    rows = []
    for scheme in ("linearUpwind grad(T)", "vanLeer"):
        theirs, peer = pair.peer(scheme, most_iterations, most_iterations, steady=True)
        ours, own = pair.own(f"-velocity_field phi -steady -source 1 -steady_rtol {TOLERANCE}")
        residual = float(re.findall(r"Initial residual = (\S+),", peer.out)[-1])
        stall = f", stalled at {residual:.0e}" * (residual > TOLERANCE)
        rows.append([name, "age", scheme.split()[0] + stall, *costs(peer, own),
                     f"differ by {np.mean(abs(ours - theirs)) / np.mean(theirs):.1e}"])
    return rows


def uniform_errors(bench: Bench, source: Folder, problem: Problem, x: Array) -> list[float]:
    """The two programs' relative L1 errors on the same cells, with OpenFOAM at the same step."""
    case = Folder(bench.folder / "uniform")
    shutil.rmtree(case.path, ignore_errors=True)
    shutil.copytree(source.path / "constant", case.path / "constant")
    velocity = f"({problem.speed} 0 0)"
    case.field("U", "1 -1", velocity, f'".*"{{type fixedValue; value uniform {velocity};}}')
    pair = Pair(bench, case, problem.diffusivity)
    pair.start(problem.gaussian(x, 0))
    end = SHARE * problem.end
    results = [pair.peer("vanLeer", end, math.ceil(SHARE * problem.steps))[0],
               pair.own(f"-velocity {problem.speed},0,0 -inflow 0 -initial T -ts_max_time {end}")[0]]
    exact, volumes = problem.gaussian(x, end), source.read("0/V")
    return [float(volumes @ abs(u - exact) / (volumes @ exact)) for u in results]


def compare(bench: Bench) -> None:
    require()
    rows = []
    for name, problem in PROBLEMS.items():
        case = Folder(bench.folder / name)
        if not (case.path / "0" / "V").exists():
            shutil.rmtree(case.path, ignore_errors=True)
            problem.make(case)
        pair = Pair(bench, case, problem.diffusivity)
        x = np.stack([case.read(f"0/C{axis}") for axis in "xyz"], axis=1)
        label = f"{name}, {len(x)} cells"
        rows += steady_rows(pair, label)
        pair.start(np.maximum(1 - np.sum((x - problem.centre)**2, axis=1) / problem.radius**2, 0)**2)
        _, peer = pair.peer("vanLeer", problem.end, problem.steps)
        _, own = pair.own(f"-velocity_field phi -initial T -ts_max_time {problem.end}")
        rows.append([label, "puff", f"vanLeer, {problem.steps} steps", *costs(peer, own),
                     "errors {:.1e} and {:.1e}".format(*uniform_errors(bench, case, problem, x))])
    table("case | problem | OpenFOAM's scheme | its seconds | ours | ratio | its MB | ours | results", rows)
