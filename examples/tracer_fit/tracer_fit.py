"""Fits a porosity and a dispersivity to the breakthrough curve of a sand column. Units are metres and seconds.

    python3 tracer_fit.py [picture.png]
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import erfc

import subcell

FLUX = 2e-5  # Darcy's
SENSOR = 0.3
TIMES = np.linspace(1200, 9600, 22)
POROSITY, DISPERSIVITY = 0.32, 0.012  # what the fit should find
GUESS = np.array([0.25, 0.03])

# Ogata and Banks's solution stands for the measurements.
travelled = FLUX / POROSITY * TIMES
width = 2 * np.sqrt(DISPERSIVITY * travelled)
measured = (erfc((SENSOR - travelled) / width) + np.exp(SENSOR / DISPERSIVITY) * erfc((SENSOR + travelled) / width)) / 2

column = subcell.Solver(dm_plex_dim=1, dm_plex_box_faces=60, dm_plex_box_upper=0.6, velocity=FLUX, dirichlet_left=1,
                        storage=GUESS[0], dispersion=(GUESS[1], 0), ts_max_time=TIMES[-1])


def curve(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
    porosity, dispersivity = parameters
    column.reset(storage=porosity, dispersion=(dispersivity, 0))
    values = []
    for time in TIMES:
        column.solve(until=time)
        values.append(column.values(SENSOR))
    return np.array(values)


fit = least_squares(lambda parameters: curve(parameters) - measured, GUESS, bounds=([0.01, 1e-4], [1, 1]))
print(f"porosity {fit.x[0]:.6f}, dispersivity {fit.x[1]:.6f} m, after {fit.nfev + 2 * fit.njev} solves")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    plt.figure(figsize=(6, 3.2), layout="constrained")
    plt.plot(TIMES / 3600, measured, "ko", label="measured")
    for parameters, style, label in ((GUESS, "--", "first guess"), (fit.x, "-", "fit")):
        column.reset(storage=parameters[0], dispersion=(parameters[1], 0), probe_points=SENSOR).solve()
        plt.plot(column.history["t"] / 3600, column.history["probe_1"], style, label=label)
    plt.xlabel("hours")
    plt.ylabel("concentration at the sensor")
    plt.legend()
    plt.savefig(sys.argv[1], dpi=110)
