"""OpenFOAM cases on rectilinear grids, in its binary format."""

import os
import re
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench import Process, execute, fastest

Array = NDArray[np.float64]
# The patches of boundary faces, from their centres and the axis of their normals. "empty" makes a case 2D.
Naming = Callable[[Array, Array], NDArray[np.str_]]
# A patch's type, and its values if it has any.
Condition = tuple[str, Array | None]


def require() -> None:
    if shutil.which("scalarTransportFoam") is None:
        sys.exit("scalarTransportFoam is missing: install Debian's package openfoam")
    os.environ.setdefault("WM_PROJECT_DIR", "/usr/share/openfoam")


def header(kind: str, name: str) -> bytes:
    return f"FoamFile{{version 2.0;format binary;class {kind};object {name};}}\n".encode()


def packed(values: np.ndarray) -> bytes:
    kind = "<i4" if values.dtype.kind == "i" else "<f8"
    return f"\n{len(values)}\n(".encode() + values.astype(kind).tobytes() + b")\n"


def entry(key: str, values: Array) -> bytes:
    return f"{key} nonuniform List<{'vector' if values.ndim > 1 else 'scalar'}>".encode() + packed(values) + b";"


class Grid:
    """The cells between planes whose centres are `inside`, numbered with x running fastest."""

    def __init__(self, planes: list[Array], naming: Naming, inside: Callable[[Array], np.ndarray] | None = None):
        self.planes = planes
        shape = [len(x) - 1 for x in planes]
        index = np.indices(shape[::-1]).reshape(3, -1)[::-1].T
        self.index = index[inside(self.place(index + 0.5))] if inside else index
        self.centres = self.place(self.index + 0.5)
        count = len(self.index)
        number = np.full(np.add(shape, 1), -1)
        number[tuple(self.index.T)] = np.arange(count)
        # Each cell's faces, as [cell][axis][side]. Of two cells, the one before owns their face.
        cell, axis, side = np.indices((count, 3, 2)).reshape(3, -1)
        along = np.eye(3, dtype=int)[axis]
        other = number[tuple((self.index[cell] + (2 * side - 1)[:, None] * along).T)]
        self.beyond = other.reshape(count, 3, 2)
        corner = self.index[cell] + side[:, None] * along
        centres = self.place(corner + (1 - along) / 2)
        outer = np.flatnonzero(other < 0)
        names = naming(centres[outer], axis[outer])
        inner = np.flatnonzero((other >= 0) & (side == 1))
        order = np.concatenate([inner, outer[np.argsort(names, kind="stable")]])
        self.owner, self.axis, self.side, self.neighbour = cell[order], axis[order], side[order], other[inner]
        self.corner, self.face_centres = corner[order], centres[order]
        self.patches: dict[str, slice] = {}
        end = len(inner)
        for name, size in zip(*np.unique(names, return_counts=True)):
            self.patches[name] = slice(end, end := end + size)

    def place(self, index: np.ndarray) -> Array:
        return np.stack([np.interp(index[..., k], np.arange(len(x)), x) for k, x in enumerate(self.planes)], axis=-1)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        a, b = (np.eye(3, dtype=int)[(self.axis + k) % 3] for k in (1, 2))
        loops = self.corner[:, None] + np.stack([0 * a, a, a + b, b], axis=1)
        loops = np.where(self.side[:, None, None] == 1, loops, loops[:, ::-1]).reshape(-1, 3)
        shape = [len(x) for x in self.planes]
        used, vertices = np.unique(np.ravel_multi_index(tuple(loops.T), shape, order="F"), return_inverse=True)
        points = self.place(np.stack(np.unravel_index(used, shape, order="F"), axis=1))
        kinds = {"empty": "empty", "walls": "wall"}
        patches = "".join(f"{name}{{type {kinds.get(name, 'patch')};startFace {at.start};nFaces {at.stop - at.start};}}"
                          for name, at in self.patches.items())
        for name, kind, body in [
            ("points", "vectorField", packed(points)),
            ("faces", "faceCompactList", packed(4 * np.arange(len(self.owner) + 1)) + packed(vertices)),
            ("owner", "labelList", packed(self.owner)),
            ("neighbour", "labelList", packed(self.neighbour)),
            ("boundary", "polyBoundaryMesh", f"{len(self.patches)}({patches})".encode()),
        ]:
            (folder / name).write_bytes(header(kind, name) + body)


class Case:
    """A folder with a grid. One that exists is taken as it is."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder = folder
        self.grid = grid
        if not folder.exists():
            grid.write(folder / "constant" / "polyMesh")
            for name in ("0", "system"):
                (folder / name).mkdir()
            (folder / "case.foam").touch()

    def dictionary(self, path: str, text: str) -> None:
        (self.folder / path).write_bytes(header("dictionary", Path(path).name) + text.encode())

    def field(self, name: str, unit: str, values: Array, conditions: dict[str, Condition]) -> None:
        body = f"dimensions [0 {unit} 0 0 0 0];".encode() + entry("internalField", values) + b"boundaryField{"
        for patch in self.grid.patches:
            kind, given = conditions.get(patch, ("empty" if patch == "empty" else "zeroGradient", None))
            body += f"{patch}{{type {kind};".encode() + (b"" if given is None else entry("value", given)) + b"}"
        kind = "volVectorField" if values.ndim > 1 else "volScalarField"
        (self.folder / "0" / name).write_bytes(header(kind, name) + body + b"}")

    def velocity(self, formula: Callable[[Array], Array]) -> None:
        grid = self.grid
        self.field("U", "1 -1", formula(grid.centres), {name: ("fixedValue", formula(grid.face_centres[at]))
                                                        for name, at in grid.patches.items() if name != "empty"})

    def times(self) -> list[Path]:
        return sorted((path for path in self.folder.glob("[0-9]*") if path.name != "0"), key=lambda p: float(p.name))

    def lists(self, path: Path) -> dict[str, Array]:
        """A scalar field's values that are not uniform, by patch or as "internalField"."""
        text = path.read_bytes()
        pattern = rb"(\w+)\s+(?:\{\s+type\s+\w+;\s+value\s+)?nonuniform List<scalar>\s+(\d+)\s+\("
        return {found[1].decode(): np.frombuffer(text, "<f8", int(found[2]), found.end())
                for found in re.finditer(pattern, text)}

    def run(self, solver: str, schemes: str, solution: str, end: float, steps: int, writes: int = 1) -> Process:
        """`schemes` has those of the time derivative and the divergence. The grid is orthogonal."""
        for path in self.times():
            shutil.rmtree(path)
        self.dictionary("system/controlDict", f"""startFrom startTime;startTime 0;stopAt endTime;endTime {end};
            deltaT {end / steps!r};writeControl timeStep;writeInterval {steps // writes};writeFormat binary;
            timePrecision 10;runTimeModifiable false;""")
        self.dictionary("system/fvSchemes", f"""{schemes} gradSchemes{{default Gauss linear;}}
            laplacianSchemes{{default Gauss linear orthogonal;}} interpolationSchemes{{default linear;}}
            snGradSchemes{{default orthogonal;}}""")
        self.dictionary("system/fvSolution", solution)
        return (execute if solver == "simpleFoam" or writes > 1 else fastest)([solver], self.folder)

    def transport(self, diffusivity: float, ddt: str, div: str, end: float, steps: int, relaxation: float = 1,
                  tolerance: float = 1e-8, writes: int = 1,
                  solver: str = "PBiCGStab;preconditioner DILU") -> Process:
        """A steady solve ends at `tolerance`. Each linear solve in time goes that far."""
        self.dictionary("constant/transportProperties", f"DT {diffusivity};")
        steady = ddt == "steadyState"
        linear = f"tolerance 1e-30;relTol {0.1 if relaxation < 1 else tolerance};" if steady else \
            f"tolerance {tolerance};relTol 0;"
        solution = f"solvers{{T{{solver {solver};{linear}}}}}"
        solution += f"SIMPLE{{residualControl{{T {tolerance};}}}}" if steady else "SIMPLE{}"
        if relaxation < 1:
            solution += f"relaxationFactors{{equations{{T {relaxation};}}}}"
        schemes = f"ddtSchemes{{default {ddt};}} divSchemes{{default Gauss {div};}}"
        return self.run("scalarTransportFoam", schemes, solution, end, steps, writes)

    def result(self, time: Path | None = None) -> Array:
        return self.lists((time or self.times()[-1]) / "T")["internalField"]
