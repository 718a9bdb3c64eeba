"""Keywords as a command line, and the data that text cannot hold."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _core
from .functions import Array, Function

OF_MESH = re.compile(r"dm_.*|petscpartitioner_.*|mesh|degree|problem|thickness|velocity_field|file_time|options_file.*")
OF_FLOW = re.compile(r"velocity.*|stream_function|flux|fields|table_.*|divergence_.*")
WITH_COMPONENTS = re.compile(r"velocity|(.*_)?(diffusion|dispersion|robin)(_.*)?")


@dataclass
class Option:
    """One keyword. Its text has a 0 in the place of each function, and the name of each array."""

    words: list[str] = field(default_factory=list)
    functions: list[Function | None] = field(default_factory=list)
    fields: dict[str, Array] = field(default_factory=dict)
    table: str = ""

    def is_like(self, other: "Option") -> bool:
        """A function may have changed within, so it is like no other."""
        return (self.words == other.words and self.table == other.table and not any(self.functions + other.functions)
                and self.fields.keys() == other.fields.keys()
                and all(np.array_equal(values, other.fields[name]) for name, values in self.fields.items()))


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple, range)) or getattr(value, "ndim", 0) > 0


def text_of(key: str, value: Any) -> str:
    if isinstance(value, (str, os.PathLike)):
        return os.fspath(value)
    if is_list(value):
        return ",".join(text_of(key, item) for item in value)
    if isinstance(value, (int, np.integer, np.bool_)):
        return str(int(value))
    if isinstance(value, (float, np.floating, np.ndarray)):
        return repr(float(value))
    raise ValueError(f"-{key} cannot take a {type(value).__name__}")


def over_cells(key: str, value: Any, box: Sequence[int]) -> Array:
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"-{key}: an array over the cells must hold numbers") from None
    if values.ndim > 1 and values.shape[:len(box)] == tuple(box) != tuple(box[::-1]):
        raise ValueError(f"-{key}: an array over a box has x as its last axis, so its shape is {tuple(box[::-1])}")
    return values.ravel()


def components_of(key: str, value: Any) -> list[Any]:
    """A list has components, and so has a small array. A large one runs over the cells first."""
    if not WITH_COMPONENTS.fullmatch(key) or not is_list(value):
        return [value]
    if isinstance(value, (list, tuple)) and len(value) <= 9:
        return [part for item in value for part in (item if is_list(item) and len(item) <= 3 else [item])]
    values = np.asarray(value)
    if max(values.shape) <= 3 and (values.ndim == 2 or "diffusion" not in key):
        return list(values.ravel())
    axes = 0
    while axes < min(values.ndim - 1, 2 if "diffusion" in key else 1) and values.shape[-1 - axes] <= 3:
        axes += 1
    if "diffusion" in key and (axes < 2 or values.shape[-1] != values.shape[-2]):
        return [values]
    return list(np.moveaxis(values.reshape(*values.shape[:values.ndim - axes], -1), -1, 0))


def datum(key: str, value: Any, species: Sequence[str] = (), box: Sequence[int] = ()) -> Option:
    """An option that takes formulas."""
    if key == "velocity" and callable(value):
        return Option(["-velocity", "0,0,0"], [Function("-velocity", value, species, k) for k in range(3)])
    option = Option()
    texts = []
    parts = components_of(key, value)
    for number, part in enumerate(parts, 1):
        option.functions.append(Function(f"-{key}", part, species) if callable(part) else None)
        if is_list(part) and len(part) > 1:
            texts.append(re.sub(r"\W", "_", key, flags=re.ASCII) + (f"_{number}" if len(parts) > 1 else "") + "_array")
            option.fields[texts[-1]] = over_cells(key, part, box)
        else:
            texts.append("0" if callable(part) else text_of(key, part))
    # The space keeps a minus sign from beginning another option.
    option.words = [f"-{key}", " " + ",".join(texts)]
    return option


def table(key: str, value: Any) -> Option:
    rows = np.asarray(value, dtype=float)
    rows = rows.T if isinstance(value, tuple) else rows
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise ValueError(f"-{key}: expected a file, a tuple (times, values), or an array of two columns")
    return Option([f"-{key}", key], table="".join(text_of(key, row) + "\n" for row in rows))


def convert(key: str, value: Any, keywords: Mapping[str, Any]) -> Option:
    """`keywords` are all of the solver's, which say what the species and the box are."""
    faces = keywords.get("dm_plex_box_faces", ())
    box = tuple(faces) if is_list(faces) else ()
    if key == "fields":
        return Option(fields={name: over_cells(name, values, box) for name, values in dict(value).items()})
    if key.startswith("table_") and is_list(value):
        return table(key, value)
    if key.endswith("point_source") and is_list(value):
        points = value if all(map(is_list, value)) else [value]
        return Option([f"-{key}", " " + ";".join(text_of(key, point) for point in points)])
    if key == "flux" or key.endswith("point_source"):
        return Option([f"-{key}", " " + text_of(key, value)])
    if key != "initial_projection" and _core.takes_formula(f"-{key}"):
        return datum(key, value, text_of("species", keywords.get("species", "")).replace(" ", "").split(","), box)
    if key == "history" and isinstance(value, bool):
        return Option(["-history", "memory" if value else "none"])
    if not isinstance(value, (bool, np.bool_)):
        return Option([f"-{key}", text_of(key, value)])
    # PETSc would take the value of a monitor for the name of a file.
    return Option([f"-{key}"] if value else [] if re.search("_(monitor|view|reason)", key) else [f"-{key}", "0"])
