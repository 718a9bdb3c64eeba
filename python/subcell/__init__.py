"""High-order transport that never leaves its bounds.

    solver = subcell.Solver(dm_plex_box_faces=(64, 64), velocity="y,-x", inflow=lambda x, y: y > 0.5)
    result = solver.solve(until=0.5)
    solver.values([[0.3, 0.4]])

The keywords are the options of the program `subcell`, without their dashes.
"""

from ._core import version as __version__
from .grid import Grid
from .mesh import Mesh
from .result import Result, SolveError, SubcellWarning
from .solver import Solver

__all__ = ["Grid", "Mesh", "Result", "SolveError", "Solver", "SubcellWarning", "__version__"]
