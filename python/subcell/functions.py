"""A user's function, as the library calls it."""

import dis
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
VARIABLES = ("x", "y", "z", "t", "u")


def may_read(function: Callable[..., Any], name: str) -> bool:
    """Whether a function may use a parameter. One that ignores t is far cheaper to solve with."""
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return True
    code = function.__code__
    looks_itself_up = {"locals", "vars", "eval", "exec", "_getframe"} & set(code.co_names)
    if name in code.co_cellvars or name not in code.co_varnames or looks_itself_up:
        return True
    return any("FAST" in step.opname and name in np.atleast_1d(step.argval) for step in dis.get_instructions(code))


def variables_of(option: str, function: Callable[..., Any], species: Sequence[str]) -> dict[str, str]:
    """The variable that each parameter stands for: its namesake, or among four or five that of its place."""
    try:
        parameters = list(inspect.signature(getattr(function, "pyfunc", function)).parameters.values())  # np.vectorize
    except ValueError:
        parameters = []
    if not parameters:
        raise ValueError(f"{option}: a function must name its parameters, as in lambda x, y: f(x, y)")
    if parameters[0].kind == parameters[0].VAR_POSITIONAL:
        return {name: name for name in "xyzt"}
    known = (*VARIABLES, *species)
    names = [one.name for one in parameters if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)
             and (one.default is one.empty or one.name in known)]
    if all(name in known for name in names):
        return {name: name for name in names}
    if len(names) not in (4, 5) or any(name in known and name != own for name, own in zip(names, VARIABLES)):
        stray = next(name for name in names if name not in known)
        raise ValueError(f"{option}: the function has a parameter {stray}, which is none of {', '.join(known)}")
    return dict(zip(names, VARIABLES))


class Function:
    """Gives the values of a function, or of one of its components, from rows of x, y, z and the states."""

    def __init__(self, option: str, function: Callable[..., Any], species: Sequence[str], component: int | None = None):
        self.option, self.function, self.component = option, function, component
        variables = variables_of(option, function, species)
        self.order = list(variables.values())
        read = [variable for name, variable in variables.items() if may_read(function, name)]
        self.reads_time = "t" in read
        self.states = [variable for variable in read if variable not in "xyzt" or len(variable) > 1]
        if "u" in self.states and len(self.states) > 1:
            raise ValueError(f"{option}: a function takes u or the names of species, but not both")

    def __call__(self, rows: Array, t: float) -> Array:
        given = {"t": t, **dict(zip(("x", "y", "z", *self.states), rows))}
        found = self.function(*(given.get(variable) for variable in self.order))
        count = rows.shape[1]
        if self.component is not None:
            if np.isscalar(found) or not self.component < len(found) <= 3:
                raise ValueError(f"{self.option}: the function must return a value for each direction, as (y, -x)")
            found = found[self.component]
        values = np.asarray(found)
        if values.dtype.kind not in "biuf" or values.shape not in ((), (count,)):
            raise ValueError(f"{self.option}: the function must return a real number for each point, but for {count} "
                             f"points it gave {type(found).__name__} of shape {values.shape} and type {values.dtype}")
        return values.astype(float, copy=False) if values.ndim else np.full(count, float(values))
