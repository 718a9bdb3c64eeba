"""The runs behind the paper's tables and figures, and the figures that it prints for them.

They are those of Kuzmin and Quezada de Luna, "Subcell flux limiting for high-order Bernstein finite element
discretizations of scalar hyperbolic conservation laws".
"""

from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# The rows N_h of Tables 1 and 2, and the unknowns along a side in the rows of each figure.
SIZES = {
    "gaussian": [11, 15, 20, 28, 39, 54, 75, 105, 147],
    "rotation": [129, 257],
    "circular": [65, 129],
    "burgers": [129, 257],
    "kpp": [257],
}

# The L1 errors as printed, one for each size.
ERRORS: dict[str, dict[str, list[float]]] = {
    "gaussian": {
        "lo_full_q1": [1.45e-2, 1.25e-2, 1.07e-2, 8.79e-3, 7.10e-3, 5.65e-3, 4.40e-3, 3.36e-3, 2.52e-3],
        "lo_full": [1.61e-2, 1.42e-2, 1.24e-2, 1.03e-2, 8.51e-3, 6.89e-3, 5.46e-3, 4.23e-3, 3.22e-3],
        "lo": [1.51e-2, 1.31e-2, 1.13e-2, 9.34e-3, 7.59e-3, 6.08e-3, 4.77e-3, 3.66e-3, 2.76e-3],
        "ev": [5.09e-3, 3.05e-3, 1.69e-3, 7.39e-4, 2.99e-4, 1.25e-4, 4.97e-5, 1.87e-5, 6.96e-6],
        "ev_l": [7.77e-3, 4.84e-3, 2.66e-3, 1.20e-3, 6.33e-4, 3.20e-4, 1.54e-4, 7.04e-5, 3.35e-5],
        "ev_l_si": [6.50e-3, 3.63e-3, 1.76e-3, 7.89e-4, 3.43e-4, 1.47e-4, 6.24e-5, 2.63e-5, 1.14e-5],
    },
    "rotation": {
        "lo_full_q1": [9.74e-2, 7.92e-2],
        "lo_full": [1.05e-1, 8.80e-2],
        "lo": [9.62e-2, 7.80e-2],
        "galerkin_l": [2.01e-2, 1.12e-2],
        "ev": [3.21e-2, 1.87e-2],
        "ev_l": [3.46e-2, 2.03e-2],
        "ev_l_si": [3.32e-2, 1.94e-2],
    },
    "circular": {"lo": [9.14e-2, 5.84e-2], "galerkin_l": [1.75e-2, 7.96e-3], "ev_l": [5.61e-2, 3.03e-2]},
    "burgers": {"lo": [1.94e-2, 1.06e-2], "galerkin_l": [1.16e-2, 6.10e-3], "ev_l": [1.16e-2, 6.10e-3]},
    "kpp": {"lo": [], "galerkin_l": [], "ev_l": []},
}

# The largest coefficients after the rotation, as printed.
MAXIMA = {
    "lo_full_q1": [0.5423, 0.6650],
    "lo_full": [0.4730, 0.6220],
    "lo": [0.5631, 0.6631],
    "galerkin_l": [0.9868, 0.9996],
    "ev": [1.0158, 1.0126],
    "ev_l": [0.9562, 0.9945],
    "ev_l_si": [0.9752, 0.9964],
}


@dataclass(frozen=True)
class Case:
    problem: str
    scheme: str
    size: int
    periodic: bool = False  # the Gaussian only: what leaves on the right comes back on the left

    @property
    def name(self) -> str:
        return f"{self.problem}_{self.scheme}_{self.size}" + ("_periodic" if self.periodic else "")

    @property
    def file(self) -> Path:
        return ROOT / "options" / "paper" / f"{self.problem}_{self.scheme}.opts"

    @property
    def paper(self) -> float | None:
        """The paper's L1 error. Its 1D tables print a tenth of it."""
        printed = ERRORS[self.problem].get(self.scheme)
        if not printed:
            return None
        return printed[SIZES[self.problem].index(self.size)] * (10 if self.problem == "gaussian" else 1)

    @property
    def stalls(self) -> bool:
        return self.problem == "circular" and self.scheme in ("galerkin_l", "ev_l")

    @property
    def dear(self) -> bool:
        """Whether it solves with the mass matrix in every stage of the longest run."""
        return (self.problem, self.size) == ("rotation", 257) and self.scheme.startswith(("galerkin", "ev"))

    @property
    def may_be_lower(self) -> bool:
        """The coarse rows of Table 1, which agree only on a periodic interval: see docs/internals/validation.md."""
        return self.name.startswith("gaussian_lo") and self.size <= 28 and not self.periodic

    def agrees(self, error: float) -> bool:
        """Entropy-viscosity errors may be up to 15% above the paper's, and the others 5% to either side."""
        assert self.paper is not None
        deviation = error / self.paper - 1
        return deviation <= 0.15 if self.scheme.startswith("ev") else abs(deviation) <= 0.05

    def options(self) -> list[str]:
        quadratic = self.size - 1 if self.problem == "gaussian" else self.size // 2
        cells = 2 * quadratic if self.scheme.endswith("_q1") else quadratic
        box = ["-dm_plex_box_faces", f"{cells}" if self.problem == "gaussian" else f"{cells},{cells}"]
        if self.periodic:
            box += ["-dm_plex_box_bd", "periodic", "-exact", "exp(-100*(mod(x-t,1)-0.25)^2)"]
        if self.scheme == "default":
            return ["-problem", self.problem, *box]
        # Nine stages go six times as far as the paper's three, with forward Euler steps of the same length.
        return ["-options_file", str(self.file), *box, *(["-ts_type", "ssp"] if self.dear else [])]


def cases_of(problem: str) -> list[Case]:
    cases = [Case(problem, scheme, size) for size in SIZES[problem] for scheme in [*ERRORS[problem], "default"]]
    return cases + [replace(case, periodic=True) for case in cases if case.name.startswith("gaussian_lo")]


# The quick ones first.
CASES = sorted(
    (case for problem in SIZES for case in cases_of(problem)),
    key=lambda case: (case.dear, case.problem != "gaussian", case.size, not case.scheme.startswith("lo")),
)
