"""export.py KIND N FILE: about N^2 graded hexahedra or prisms in a duct, with a velocity on the cells."""

import sys

import meshio
import numpy as np


def main(kind: str, root: int, path: str) -> None:
    n = round((root**2 / (1 if kind == "hexahedra" else 2))**(1 / 3))
    even = np.linspace(0, 1, n + 1)
    graded = (1 + np.tanh(2 * (2 * even - 1)) / np.tanh(2)) / 2
    points = np.stack(np.meshgrid(4 * even, even, graded, indexing="ij"), axis=-1).reshape(-1, 3)
    numbers = np.arange(len(points)).reshape(n + 1, n + 1, n + 1)
    corners = [(i, j, k) for k in (0, 1) for i, j in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    cells = np.stack([numbers[i:n + i, j:n + j, k:n + k].ravel() for i, j, k in corners], axis=1)
    if kind == "prisms":
        cells = np.vstack([cells[:, [0, 1, 2, 4, 5, 6]], cells[:, [0, 2, 3, 4, 6, 7]]])
    x, y, z = points[cells].mean(axis=1).T
    along = y * (1 - y) * (1 + 1.2 * np.sin(3 * x) * (1 - 2 * y))
    across = -1.8 * np.cos(3 * x) * (y * (1 - y))**2
    velocity = (np.stack([along, across, 0 * x]) * z * (1 - z)).T.astype(np.float32)
    meshio.write_points_cells(path, points, [("hexahedron" if kind == "hexahedra" else "wedge", cells)],
                              cell_data={"U": [velocity]})


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
