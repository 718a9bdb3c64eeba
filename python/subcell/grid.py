"""A solution with its mesh, for Matplotlib and PyVista."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .functions import Array

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Grid:
    """The solution on straight subcells. At degree 0, the means on the cells themselves.

        plt.tripcolor(*grid.triangles(), shading="gouraud")
        pyvista.UnstructuredGrid(grid.cells, grid.types, grid.points)
    """

    points: Array  #: a row of x, y and z for each
    cells: Indices  #: as VTK lists them: for each cell, a count and so many entries
    types: NDArray[np.uint8]  #: VTK's type of each cell
    values: dict[str, Array]  #: of u, or of each species
    by_cell: bool  #: whether those lie on the cells, and not on the points
    axes: str  #: along which the mesh lies, as "xy"
    _connectivity: Indices
    _ends: Indices

    def line(self, species: str | None = None) -> tuple[Array, Array]:
        """In 1D: the places and the values, in order, for `plot`."""
        (x,), corners, values = self._simplices(1, species)
        corners = np.take_along_axis(corners, np.argsort(x[corners]), axis=1)
        order = corners[np.argsort(x[corners[:, 0]])].ravel()
        return x[order], values[order]

    def triangles(self, species: str | None = None) -> tuple[Array, Array, Indices, Array]:
        """In 2D: two coordinates, triangles, and the values at their points, for `tripcolor` and `tricontour`."""
        (x, y), corners, values = self._simplices(2, species)
        return x, y, corners, values

    def _simplices(self, dimension: int, species: str | None) -> tuple[Array, Indices, Array]:
        if len(self.axes) != dimension:
            raise ValueError(f"that is for a mesh in {dimension}D, but this one is {len(self.axes)}D")
        if species not in self.values and (species is not None or len(self.values) > 1):
            raise ValueError(f"name one of the species {', '.join(self.values)}")
        values = self.values[species or next(iter(self.values))]
        sizes = np.diff(self._ends, prepend=0)
        pieces = sizes - dimension  # in a fan from each cell's first point
        cell = np.repeat(np.arange(len(sizes)), pieces)
        first = (self._ends - sizes)[cell]
        second = first + 1 + np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell]
        corners = self._connectivity[np.stack([first, second, second + 1][:dimension + 1], axis=1)]
        places = self.points[:, ["xyz".index(axis) for axis in self.axes]]
        if not self.by_cell:
            return places.T, corners, values
        apart = np.arange(corners.size).reshape(corners.shape)
        return places[corners.ravel()].T, apart, values[cell].repeat(dimension + 1)


def cell_stream(connectivity: Indices, ends: Indices, faces: Indices, face_ends: Indices) -> Indices:
    """The entries of a polyhedron are its faces, and those of any other cell its points."""
    sizes = np.diff(ends, prepend=0)
    if len(faces) == 0:
        return np.insert(connectivity, ends - sizes, sizes)
    stream: list[int] = []
    done = 0
    for end, size, face_end in zip(ends, sizes, face_ends):
        entries = connectivity[end - size:end] if face_end < 0 else faces[done:face_end]
        done = max(done, face_end)
        stream += [len(entries), *entries]
    return np.array(stream)
