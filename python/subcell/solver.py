"""The solver."""

import os
import pickle
import tempfile
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from .functions import Array
from .grid import Grid, cell_stream
from .mesh import Mesh
from .options import OF_FLOW, OF_MESH, Option, convert, datum
from .result import Result, SolveError, SubcellWarning, result_of

T = TypeVar("T")
BAD_INPUT = 2  # the program's status
#: The kind of steps suits the end time. It is chosen anew if a solve goes this many times further.
FAR_BEYOND = 4


def packed(error: BaseException) -> bytes:
    """An exception as another rank can raise it."""
    try:
        pickle.loads(data := pickle.dumps(error))
        return data
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))


class Solver:
    """One problem, storage u_t + div(f - D grad u) + reaction u = source, with its state.

    The keywords are the program's options without their dashes. A list is a tuple, a flag is True, and None leaves an
    option out. Data may be numbers, formulas, arrays over the cells, or NumPy functions that name some of x, y, z, t,
    u and the species as their parameters.

    mesh: a file, a `Mesh`, a pair (points, cells), or a DMPlex of petsc4py; by default the box of `dm_plex_box_*`.
    comm: a communicator of mpi4py or petsc4py; by default all ranks. They all make each call, with the same arguments.
    fields: arrays over the cells, by the names that formulas use for them.

    Bad input raises a ValueError, and leaves the solver as it was.
    """

    def __init__(self, mesh: Any = None, *, comm: Any = None, **options: Any):
        comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
        if comm is not None and (not hasattr(comm, "py2f") or not comm):
            raise ValueError("comm must be a communicator of mpi4py or petsc4py that this rank is in")
        is_plex = type(mesh).__module__.startswith("petsc4py") and type(mesh).__name__.startswith("DM")
        if is_plex and not mesh.handle:
            raise ValueError("the DMPlex has not been created")
        self._open: _core.Core | None = _core.Core(comm and comm.py2f(), mesh.handle if is_plex else 0)
        self._comm = comm
        self._keywords: dict[str, Any] = {}
        self._options: dict[str, Option] = {}
        self._spoilt = False  # whether a function has failed, and left its NaN in the coefficients
        self._posed_until = 0.0
        self._pose({"mesh": None if is_plex else mesh, **options}, keep_state=False, first=True)

    # Solving

    def solve(self, until: float | None = None) -> Result:
        """Solves for the steady state, or steps to a time: by default `ts_max_time`. A later call goes on.

        Writes the files that the options name. Raises a SolveError if it fails. After Ctrl-C, or an exception in a
        function, the solver has its last good state.
        """
        self._mend()
        if until is not None and FAR_BEYOND * self._posed_until < until < np.inf:
            self.update(ts_max_time=until)
        return self._judge(*self._call(self._core.solve, until))

    def step(self) -> bool:
        """Takes one step in time. Returns False if the state is at `ts_max_time` already."""
        self._mend()
        if self._call(self._core.step):
            return True
        if not (result := self.inspect()).converged:
            raise SolveError(result.reason, result)
        return False

    def update(self, **options: Any) -> "Solver":
        """Changes options, and keeps the state and the time. A steady solve then starts from the last answer.

        The mesh stays. So does the fit of the flow, unless that changes. An adaptive solve starts afresh.
        """
        self._pose(options, keep_state=True)
        return self

    def reset(self, **options: Any) -> "Solver":
        """Changes any options, and goes back to the initial state. What they leave of the mesh and the flow is kept."""
        self._pose(options, keep_state=False)
        return self

    # The state

    @property
    def time(self) -> float:
        """The time of the state."""
        return self._core.times()[0]

    @property
    def species(self) -> list[str]:
        """Their names, or none."""
        return self._core.species()

    def set_state(self, value: Any, species: str | None = None) -> None:
        """Replaces the state at the present time, by anything that `initial` takes."""
        def project() -> None:
            option = datum("state", value)
            self._core.set_state(option.words[1], option.fields, option.functions[0], self._one(species))

        self._call(project)

    def coefficients(self, species: str | None = None) -> Array:
        """A copy of this rank's Bernstein coefficients, which bound the solution."""
        return self._call(self._core.coefficients, self._one(species))

    def set_coefficients(self, values: ArrayLike, species: str | None = None) -> None:
        """Replaces the state at the present time, by an array like that of `coefficients`."""
        self._call(self._core.set_coefficients, self._call(np.asarray, values, float), self._one(species))

    # Results

    def inspect(self) -> Result:
        """The result for the present state, without solving."""
        return result_of(*self._call(self._core.inspect)[:2])

    def values(self, points: ArrayLike, species: str | None = None) -> Array:
        """The solution at points, whose coordinates lie along the last axis. It is NaN outside the mesh."""
        places = self._call(self._places, points)
        return self._call(self._core.values, places, self._one(species)).reshape(places.shape[:-1])

    @property
    def history(self) -> dict[str, Array]:
        """The columns of `-history`, with a row for each step: t, mass, min, max, probe_1, mean_outlet and so on.

        Those of the fluxes need `history=True`, or a file. `history=False` keeps none.
        """
        return self._call(self._core.history)

    @property
    def cell_centres(self) -> Array:
        """A row for each cell, in the order that arrays over the cells have."""
        return self._call(self._core.cell_centres)[:, ["xyz".index(axis) for axis in self._core.axes()]]

    def grid(self) -> Grid:
        """The solution with its mesh, whole on every rank."""
        points, connectivity, ends, types, faces, face_ends, by_cell, values = self._call(self._core.grid)
        return Grid(points, cell_stream(connectivity, ends, faces, face_ends), types, values, by_cell,
                    self._core.axes(), connectivity, ends)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the state: .vtu, .png, a checkpoint (.h5), the adapted mesh (.msh), or .foam or .ucn for a case."""
        self._call(self._core.write, os.fspath(path))

    def _repr_png_(self) -> bytes | None:
        with tempfile.TemporaryDirectory() as folder:
            self.write(path := os.path.join(folder, "u.png"))
            if self._core.rank() > 0:
                return None
            with open(path, "rb") as picture:
                return picture.read()

    def __str__(self) -> str:
        return self._call(self._core.describe).rstrip()

    def close(self) -> None:
        """Frees the solver now. Under MPI that is safer than to wait for Python's collector of cycles."""
        self._open = None

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def _core(self) -> _core.Core:
        if self._open is None:
            raise ValueError("the solver has been closed")
        return self._open

    def _one(self, species: str | None) -> str | None:
        if species is not None or not (names := self.species):
            return species
        if len(names) > 1:
            raise ValueError(f"name one of the species {', '.join(names)}")
        return names[0]

    def _places(self, points: ArrayLike) -> Array:
        places = np.asarray(points, dtype=float)
        dimension = len(self._core.axes())
        if dimension == 1 and places.shape[1:][-1:] != (1,):
            places = places[..., None]
        if places.shape[-1:] != (dimension,) or not np.isfinite(places).all():
            raise ValueError(f"each point needs {dimension} finite coordinates, but their shape is {places.shape}")
        return np.concatenate([places, np.zeros((*places.shape[:-1], 3 - dimension))], axis=-1)

    def _call(self, method: Callable[..., T], *arguments: Any, depth: int = 1) -> T:
        """Calls a method on every rank, and raises on all what it has raised on any. The user is `depth` calls up."""
        core = self._core
        error: BaseException | None = None
        try:
            # Functions are tried at states and places for which they need not be defined.
            with np.errstate(all="ignore"):
                value = method(*arguments)
        except (Exception, KeyboardInterrupt) as raised:
            error = raised
        failure, interrupt = core.take_exceptions()
        messages = core.take_warnings()
        try:
            for own, spoils in ((failure, True), (interrupt or error, False)):
                if first := core.first_of_ranks(b"" if own is None else packed(own)):
                    self._spoilt = self._spoilt or spoils
                    raise own or pickle.loads(first)
        finally:
            del error, failure, interrupt, own  # a cycle through the traceback would keep the solver alive
        for message in messages:
            warnings.warn(message, SubcellWarning, stacklevel=2 + depth)
        return value

    def _judge(self, summary: str, text: str, status: int, message: str) -> Result:
        if status == BAD_INPUT:
            raise ValueError(message)
        result = result_of(summary, text)
        if status != 0:
            raise SolveError(message, result)
        return result

    def _mend(self) -> None:
        if self._spoilt:
            self._pose({}, keep_state=True)

    def _convert(self, changes: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Option], set[str]]:
        """Returns all keywords, all options, and the names of those that have changed."""
        changes = dict(changes)
        mesh = changes.get("mesh")
        if isinstance(mesh, (str, os.PathLike)):
            changes.update(mesh=None, dm_plex_filename=mesh)
        elif isinstance(mesh, Mesh) or isinstance(mesh, (tuple, list)) and len(mesh) == 2:
            changes = {"dm_plex_filename": None, **changes, "mesh": mesh if isinstance(mesh, Mesh) else Mesh(*mesh)}
        elif mesh is not None:
            raise ValueError(f"a mesh is a file, a Mesh, (points, cells) or a DMPlex, and no {type(mesh).__name__}")
        keywords = {key: value for key, value in {**self._keywords, **changes}.items() if value is not None}
        options = {key: convert(key, value, keywords) if key in changes else self._options[key]
                   for key, value in keywords.items() if key != "mesh"}
        changed = {key for key in changes if not options.get(key, Option()).is_like(self._options.get(key, Option()))}
        if keywords.get("mesh") is not self._keywords.get("mesh"):
            changed.add("mesh")
        return keywords, options, changed

    def _pose(self, changes: dict[str, Any], keep_state: bool, first: bool = False) -> None:
        keywords, options, changed = self._call(self._convert, changes)
        of_mesh = sorted(key for key in changed if OF_MESH.fullmatch(key) or key == "fields" and "thickness" in options)
        if keep_state and of_mesh:
            raise ValueError(f"update keeps the state, and so the mesh: change {of_mesh[0]} by reset")
        # Keywords take precedence over a file of options.
        in_order = sorted(options.items(), key=lambda entry: not entry[0].startswith("options_file"))
        data = {"mesh": keywords.get("mesh"),
                "functions": {f"-{key}": option.functions for key, option in in_order if any(option.functions)},
                "fields": {name: values for _, option in in_order for name, values in option.fields.items()},
                "tables": {f"-{key}": option.table for key, option in in_order if option.table}}
        same_flow = not self._spoilt and not any(map(OF_FLOW.fullmatch, changed))

        def pose() -> None:
            self._core.pose([word for _, option in in_order for word in option.words], data, not first and not of_mesh,
                            same_flow, keep_state)
            self._keywords, self._options, self._spoilt = keywords, options, False
            self._posed_until = self._core.times()[1]

        self._call(pose, depth=2)
