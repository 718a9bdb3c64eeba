"""What a solve reports."""

import json
from types import SimpleNamespace
from typing import Any


class Result(SimpleNamespace):
    """The keys of the program's summary, as attributes. `vars(result)` has them all, and `print(result)` a report."""

    __slots__ = ("_text",)

    converged: bool
    reason: str
    iterations: int
    time: float
    steps: int
    min: float
    max: float
    mass: float
    mass_defect: float
    l1_error: float
    l2_error: float
    boundary_flux: dict[str, float]
    boundary_flow: dict[str, float]
    boundary_mean: dict[str, float]
    species: dict[str, "Result"]
    passes: list["Result"]
    setup_seconds: float
    solve_seconds: float

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __str__(self) -> str:
        return getattr(self, "_text", None) or repr(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return result_of, (json.dumps(self, default=vars), getattr(self, "_text", ""))


def result_of(summary: str, text: str) -> Result:
    def wrap(keys: dict[str, Any]) -> Result:
        if "species" in keys:
            keys["species"] = {name: wrap(own) for name, own in keys["species"].items()}
        if "passes" in keys:
            keys["passes"] = [wrap(one) for one in keys["passes"]]
        return Result(**keys)

    result = wrap(json.loads(summary))
    result._text = text.rstrip()
    return result


class SolveError(RuntimeError):
    """A solve has not converged, or has not reached its time. The solver keeps its best or last good state."""

    def __init__(self, message: str, result: Result):
        super().__init__(message, result)
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])


class SubcellWarning(UserWarning):
    """What the program would print as a warning."""
