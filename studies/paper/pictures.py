"""The pictures of docs/internals/validation.md: the paper's figures as maps, each with a panel more for `default`."""

import io
import math
from pathlib import Path

import numpy as np
from cases import ERRORS, SIZES, Case
from matplotlib.figure import Figure
from PIL import Image
from results import Results

RANGES = {"rotation": (0, 1), "circular": (0, 1), "burgers": (-1, 0.8), "kpp": (math.pi / 4, 3.5 * math.pi)}


def save(figure: Figure, file: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100, format="png")
    Image.open(buffer).convert("RGB").quantize(255, dither=Image.Dither.NONE).save(file, optimize=True)


def maps(results: Results, problem: str, rows: list[list[Case]], side: float = 2.2) -> Figure:
    figure = Figure(figsize=(side * len(rows[0]) + 0.7, (side + 0.2) * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), len(rows[0]), squeeze=False)
    low, high = RANGES[problem]
    for axes, case in zip(panels.flat, (case for row in rows for case in row)):
        state = results.state(case)
        image = axes.imshow(state["values"], extent=state["extent"], origin="lower", cmap="turbo", vmin=low, vmax=high)
        axes.set_title(f"{case.scheme.replace('_q1', ' Q1')}, {case.size}²", fontsize=10)
        axes.set(xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, aspect=15 * len(rows), pad=0.01)
    return figure


def peaks(results: Results) -> Figure:
    """In place of the paper's close-ups: cuts through the tops of the three bodies after one turn."""
    figure = Figure(figsize=(9.5, 4.8), layout="constrained")
    x = np.linspace(0, 1, 4001)
    cuts = [
        ("hump, y = 0.5", 0.5, (0.17, 0.33), (0.25, 0.52), (1 + np.cos(np.pi * (x - 0.25) / 0.15)) / 4),
        ("cone, y = 0.25", 0.25, (0.44, 0.56), (0.6, 1.02), 1 - abs(x - 0.5) / 0.15),
        ("cylinder, y = 0.75", 0.75, (0.3, 0.7), (-0.05, 1.05), abs(abs(x - 0.5) - 0.0875) <= 0.0625),
    ]
    panels = figure.subplots(2, 3)
    for row, size in zip(panels, SIZES["rotation"]):
        for axes, (title, y, across, up, exact) in zip(row, cuts):
            axes.plot(x, exact, color="0.6", linewidth=1, label="exact")
            for scheme in ("ev_l", "ev_l_si", "default"):
                values = results.state(Case("rotation", scheme, size))["values"]
                axes.plot(np.linspace(0, 1, size), values[round(y * (size - 1))], linewidth=1.2, label=scheme)
            axes.set(xlim=across, ylim=up)
            axes.set_title(f"{title}, {size}²", fontsize=10)
            axes.tick_params(labelsize=8)
    panels[0, 0].legend(fontsize=8, loc="lower center")
    return figure


def draw_all(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for problem in RANGES:
        schemes = [*ERRORS[problem], "default"]
        groups = [schemes[k:k + 4] for k in range(0, len(schemes), 4)]
        rows = [[Case(problem, scheme, size) for scheme in group] for size in SIZES[problem] for group in groups]
        save(maps(results, problem, rows), folder / f"{problem}.png")
    save(peaks(results), folder / "peaks.png")
