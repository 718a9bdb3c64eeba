"""Laminar flows at Re = 100 from simpleFoam, and their outlets' answers to a step at the inlet."""

import itertools
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from foam import Array, Case, Grid

INFLOW = np.array([0.05, 0, 0])


def graded(start: float, level: float, *parts: tuple[float, int, float]) -> Array:
    """Planes through parts that each have an end, a number of cells, and a ratio of the last cell to the first."""
    planes = [np.array([start])]
    for end, cells, ratio in parts:
        widths = np.geomspace(1, ratio, round(level * cells))
        planes.append(planes[-1][-1] + (end - planes[-1][-1]) * np.cumsum(widths) / widths.sum())
    return np.concatenate(planes)


def step_grid(level: float) -> Grid:
    """At level 1 this is the mesh of meshes/step."""
    planes = [graded(-0.036, level, (0, 20, 0.5), (0.2, 88, 3.2)), graded(-0.008, level, (0, 10, 1), (0.012, 15, 1)),
              np.array([0, 0.002])]
    return Grid(planes, lambda x, axis: np.select([axis == 2, x[:, 0] < -0.035999, x[:, 0] > 0.199999],
                                                  ["empty", "inlet", "outlet"], "walls"),
                lambda x: (x[:, 0] > 0) | (x[:, 1] > 0))


def elbow_grid(level: float) -> Grid:
    """A square duct with a mitred bend. Cells are thinnest at the walls, and shortest in the bend."""
    across = [(0.006, 6, 3), (0.012, 6, 1 / 3)]
    planes = [graded(-0.024, level, (0, 12, 0.2), *across), graded(0, level, *across, (0.072, 24, 8)),
              graded(0, level, *across)]
    return Grid(planes, lambda x, axis: np.select([x[:, 0] < -0.023999, x[:, 1] > 0.071999], ["inlet", "outlet"],
                                                  "walls"),
                lambda x: (x[:, 0] > 0) | (x[:, 1] < 0.012))


@dataclass
class Channel:
    name: str
    grid: Callable[[float], Grid]
    end: float  # about twice the mean residence time

    def times(self) -> Array:
        return np.linspace(0, self.end, 101)[1:]

    def flow(self, folder: Path, level: float) -> Case:
        """A case whose folder 0 has the converged U and phi."""
        case = Case(folder / f"{self.name}_{level:g}", self.grid(level))
        if (case.folder / "0" / "phi").exists():
            return case
        grid = case.grid
        inflow = 0 * grid.face_centres[grid.patches["inlet"]] + INFLOW
        case.field("U", "1 -1", 0 * grid.centres, {"inlet": ("fixedValue", inflow), "walls": ("noSlip", None)})
        case.field("p", "2 -2", 0 * grid.centres[:, 0],
                   {"outlet": ("fixedValue", 0.0 * grid.owner[grid.patches["outlet"]])})
        case.dictionary("constant/transportProperties", "transportModel Newtonian;nu 6e-6;")
        case.dictionary("constant/turbulenceProperties", "simulationType laminar;")
        case.run("simpleFoam", """ddtSchemes{default steadyState;}
            divSchemes{default Gauss linear;div(phi,U) bounded Gauss linearUpwind grad(U);}""",
                 """solvers{p{solver GAMG;smoother DIC;tolerance 1e-12;relTol 0.05;}
            U{solver PBiCGStab;preconditioner DILU;tolerance 1e-12;relTol 0.1;}}
            SIMPLE{consistent yes;residualControl{p 1e-7;U 1e-7;}} relaxationFactors{equations{U 0.95;}}""", 5000, 5000)
        for name in ("U", "phi"):
            shutil.copy(case.times()[-1] / name, case.folder / "0")
        shutil.rmtree(case.times()[-1])
        return case


def face_fluxes(case: Case) -> Array:
    """Out of each face's owner."""
    fluxes = np.zeros(len(case.grid.owner))
    for name, values in case.lists(case.folder / "0" / "phi").items():
        fluxes[case.grid.patches.get(name, slice(0, len(values)))] = values
    return fluxes


def with_edges(means: Array, inside: np.ndarray, axis: int) -> tuple[Array, np.ndarray]:
    """Puts the values at the cells' edges between their means: of fourth order, and 0 on walls."""
    means, inside = (np.pad(np.moveaxis(a, axis, 0), [(2, 2), (0, 0), (0, 0)]) for a in (means, inside))
    left, right = means[1:-2], means[2:-1]
    before = np.where(inside[:-3], means[:-3], (right - 5 * left) / 2)
    after = np.where(inside[3:], means[3:], (left - 5 * right) / 2)
    values, known = (np.repeat(a[1:-2], 2, axis=0)[1:] for a in (means, inside))
    known[1::2], known[::2] = inside[2:-2], inside[1:-2] & inside[2:-1]
    values[1::2], values[::2] = means[2:-2], known[::2] * (7 * (left + right) - before - after) / 12
    return np.moveaxis(values, 0, axis), np.moveaxis(known, 0, axis)


class SmoothFlow:
    """The velocity that has a case's face fluxes, and is piecewise parabolic across each of its components."""

    def __init__(self, case: Case) -> None:
        self.grid = grid = case.grid
        self.widths = [np.diff(x) for x in grid.planes]
        self.shape = np.array([len(w) for w in self.widths])
        self.axes = [k for k in range(3) if self.shape[k] > 1]
        sizes = self.sizes(grid.index[grid.owner])
        speeds = (2 * grid.side - 1) * face_fluxes(case) * sizes[np.arange(len(sizes)), grid.axis] / sizes.prod(axis=1)
        self.values = []
        for k in self.axes:
            values = np.zeros(self.shape + np.eye(3, dtype=int)[k])
            values[tuple(grid.corner[grid.axis == k].T)] = speeds[grid.axis == k]
            inside = values != 0
            for across in set(self.axes) - {k}:
                values, inside = with_edges(values, inside, across)
            self.values.append(values)

    def sizes(self, cell: np.ndarray) -> Array:
        return np.stack([w[cell[:, k]] for k, w in enumerate(self.widths)], axis=1)

    def locate(self, x: Array) -> np.ndarray:
        return np.stack([np.searchsorted(p[1:-1], x[:, k]) for k, p in enumerate(self.grid.planes)], axis=1)

    def __call__(self, x: Array) -> Array:
        cell = self.locate(x)
        at = ((x - self.grid.place(cell)) / self.sizes(cell)).T
        v = np.zeros_like(x)
        for k, values in zip(self.axes, self.values):
            stencils = [[(i, 1 - s), (i + 1, s)] if j == k else [(i, 1)] if j not in self.axes else
                        [(2 * i, (1 - s) * (1 - 3 * s)), (2 * i + 1, 6 * s * (1 - s)), (2 * i + 2, s * (3 * s - 2))]
                        for j, (i, s) in enumerate(zip(cell.T, at))]
            for (i, a), (j, b), (m, c) in itertools.product(*stencils):
                v[:, k] += a * b * c * values[i, j, m]
        return v

    def curve(self, times: Array, particles: int = 20000) -> Array:
        """The share of the flow that has crossed by each time, from paths by the midpoint rule."""
        grid = self.grid
        inlet, outlet = grid.patches["inlet"], grid.patches["outlet"].start
        along, end = grid.axis[outlet], grid.face_centres[outlet, grid.axis[outlet]]
        cell = np.repeat(grid.corner[inlet], particles // len(grid.owner[inlet]), axis=0)
        x = grid.place(cell + (0.5 + np.arange(len(cell))[:, None] * [0, 0.7548776662, 0.5698402910]) % 1 * [0, 1, 1])
        weight = self(x)[:, 0] * self.sizes(cell)[:, 1:].prod(axis=1)
        weight /= weight.sum()
        age = np.zeros(len(x))
        curve = np.zeros(len(times))
        while len(x):
            v = self(x)
            dt = 0.4 / np.maximum(abs(v / self.sizes(self.locate(x))).max(axis=1), 200 / times[-1])
            v = self(x + dt[:, None] / 2 * v)
            x, age = x + dt[:, None] * v, age + dt
            out = x[:, along] >= end
            curve += weight[out] @ ((age[out] - (x[out, along] - end) / v[out, along])[:, None] <= times)
            going = ~out & (age <= times[-1])
            x, weight, age = x[going], weight[going], age[going]
        return curve
