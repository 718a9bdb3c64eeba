"""Steady convection and diffusion with an exact solution: the plume of a point source just outside the unit box."""

import functools
import itertools

import numpy as np

from foam import Array, Grid

# With less, OpenFOAM's central differences would oscillate, and its solver diverge.
DIFFUSIVITY = {2: 1e-3, 3: 4e-3}
# The velocity has length 1, and follows no line of the grid.
VELOCITY = {2: np.array([0.8, 0.6]), 3: np.array([0.8, 0.48, 0.36])}
SOURCE = {2: np.array([-0.2, 0.05]), 3: np.array([-0.2, 0.1, 0.15])}
PEAK_DISTANCE = 0.2  # at which the plume would be 1


def formula(dimension: int) -> str:
    """In 2D this is the series of K0 for large arguments, which is exact to 1e-7 here."""
    d = DIFFUSIVITY[dimension]
    offsets = [f"({axis}-({place}))" for axis, place in zip("xyz", SOURCE[dimension])]
    r = "sqrt(" + "+".join(f"{offset}^2" for offset in offsets) + ")"
    along = "+".join(f"{speed}*{offset}" for speed, offset in zip(VELOCITY[dimension], offsets))
    decay = f"exp(({along}-{r})/{2 * d})"
    if dimension == 3:
        return f"{decay}*{PEAK_DISTANCE}/{r}"
    return f"{decay}*sqrt({PEAK_DISTANCE}/{r})*(1-{d / 4}/{r}+{9 * d**2 / 32}/{r}^2)"


def values(dimension: int, places: Array) -> Array:
    names = {"sqrt": np.sqrt, "exp": np.exp, **dict(zip("xyz", places.T))}
    result: Array = eval(formula(dimension).replace("^", "**"), names)
    return result


@functools.cache
def grid(dimension: int, cells: int) -> tuple[Grid, Array]:
    """The box, and the solution's averages over its cells, by Gauss's rule of two points."""
    planes = [np.linspace(0, 1, cells + 1 if axis < dimension else 2) for axis in range(3)]
    box = Grid(planes, lambda _, axis: np.where(axis < dimension, "sides", "empty"))
    corners = itertools.product(*([-1, 1] if axis < dimension else [0] for axis in range(3)))
    points = [box.centres + np.array(corner) / (cells * 12**0.5) for corner in corners]
    return box, np.mean([values(dimension, places) for places in points], axis=0)
