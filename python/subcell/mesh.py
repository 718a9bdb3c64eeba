"""A mesh from arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .functions import Array, Function

Indices = NDArray[np.int64]
SOLID_FACES: dict[int, list[tuple[int, ...]]] = {
    4: [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    5: [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
SIDES = {1: [("left", "right")], 2: [("left", "right"), ("bottom", "top")],
         3: [("left", "right"), ("front", "back"), ("bottom", "top")]}


def lists_of(what: str, rows: Any) -> list[list[int]]:
    """Rows of numbers: one array, rows of several lengths, or a list of arrays."""
    parts = [np.asarray(part) for part in ([rows] if isinstance(rows, np.ndarray) else rows)]
    if any(part.dtype.kind not in "iu" or part.ndim not in (1, 2) for part in parts if part.size > 0):
        raise ValueError(f"{what} must be rows of whole numbers, which count the points from 0")
    return [row for part in parts if part.size > 0 for row in np.atleast_2d(part).tolist()]


def by_length(rows: Sequence[Sequence[int]]) -> dict[int, Indices]:
    return {length: np.array([row for row in rows if len(row) == length]) for length in set(map(len, rows))}


class Mesh:
    """A mesh of straight cells, for `Solver(mesh=...)`.

    points: a row for each, with a column for each dimension.
    cells: a row of points for each, in the order of VTK and Gmsh. Its length tells the shape: a segment; any polygon;
        or a tetrahedron, a pyramid, a prism or a hexahedron. A mixed mesh is a list of rows, or of arrays.
    groups: for each name, the boundary faces as rows of points, or a function such as `lambda x: x < 1e-9` that picks
        them by their centres. By default the flat sides are left, right, bottom and top, and in 3D front and back.
    regions: for each name, the numbers of its cells, a mask over the cells, or a function of their centres.
    """

    def __init__(self, points: ArrayLike, cells: Any, groups: Mapping[str, Any] | None = None,
                 regions: Mapping[str, Any] | None = None):
        places = np.array(points, dtype=float)
        places = places[:, None] if places.ndim == 1 else places
        if places.ndim != 2 or not 1 <= places.shape[1] <= 3 or len(places) == 0:
            raise ValueError(f"the points have the shape {places.shape}, but need a row each, of 1 to 3 coordinates")
        self.cells = lists_of("the cells", cells)
        if not self.cells or not all(0 <= min(cell) and max(cell) < len(places) for cell in self.cells):
            raise ValueError(f"the mesh needs cells, whose points are numbered from 0 to {len(places) - 1}")
        # Files often give three coordinates to the points of a plane.
        self.dimension = max(np.count_nonzero(np.ptp(places, axis=0)), 1)
        self.points: Array = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
        self.groups = {name: self._faces(name, faces) for name, faces in (groups or self._sides()).items()}
        self.groups = {name: faces for name, faces in self.groups.items() if faces}
        if empty := [name for name in groups or () if name not in self.groups]:
            raise ValueError(f'the group "{empty[0]}" has no faces')
        self.regions = {name: self._cells(name, members) for name, members in (regions or {}).items()}

    def _sides(self) -> dict[str, list[Indices]]:
        width = np.ptp(self.points, axis=0)
        boundary = self._boundary()
        sides = {}
        for axis, names in zip(np.flatnonzero(width), SIDES[self.dimension]):
            x = self.points[:, axis]
            for name, end in zip(names, (x.min(), x.max())):
                sides[name] = [faces[(abs(x[faces] - end) <= 1e-9 * width[axis]).all(axis=1)] for faces in boundary]
        return sides

    def _boundary(self) -> list[Indices]:
        """The faces that only one cell has, as an array for each of their shapes."""
        found: dict[int, list[Indices]] = {}
        for count, cells in by_length(self.cells).items():
            edges: list[tuple[int, ...]] = [(k, (k + 1) % count)[:self.dimension] for k in range(count)]
            for face in SOLID_FACES.get(count, []) if self.dimension == 3 else edges:
                found.setdefault(len(face), []).append(cells[:, face])
        boundary = []
        for faces in map(np.concatenate, found.values()):
            _, first, counts = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
            boundary.append(faces[first[counts == 1]])
        return boundary

    def _picks(self, name: str, test: Callable[..., Any], centres: Array) -> NDArray[np.bool_]:
        return Function(name, test, ())(centres.T, 0) != 0

    def _faces(self, name: str, faces: Any) -> list[list[int]]:
        if callable(faces):
            faces = [some[self._picks(name, faces, self.points[some].mean(axis=1))] for some in self._boundary()]
        return lists_of(f'the faces of "{name}"', faces)

    def _cells(self, name: str, members: Any) -> list[int]:
        if callable(members):
            lengths = np.array([len(cell) for cell in self.cells])
            sums = np.add.reduceat(self.points[np.concatenate(self.cells)], np.cumsum(lengths) - lengths)
            members = self._picks(name, members, sums / lengths[:, None])
        chosen = np.asarray(members).ravel()
        if chosen.dtype == bool and chosen.size == len(self.cells):
            chosen = np.flatnonzero(chosen)
        if chosen.dtype.kind not in "iu" or chosen.size == 0:
            raise ValueError(f'the region "{name}" needs some cells: their numbers, or a mask over all of them')
        return chosen.tolist()
