"""Groundwater models in MODFLOW 6, in metres and days. It needs FloPy, and mf6 beside the Python that runs it.

    modflow_models.py store                        writes the flows that the tests and the tutorial use
    modflow_models.py peer FOLDER SCHEME SPLIT     MODFLOW's own transport on the aquifer: prints c and seconds
"""

import resource
import shutil
import struct
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import flopy
import numpy as np
from flopy import mf6

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = shutil.which("mf6", path=Path(sys.executable).parent) or "mf6"
PLAN = dict(nlay=1, top=10, botm=0)
DAYS = 1500


def simulation(folder: Path, periods: list[tuple[float, int]], **solver: float) -> Any:
    made = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(made, nper=len(periods), perioddata=[(*period, 1) for period in periods])
    mf6.ModflowIms(made, linear_acceleration="bicgstab", inner_maximum=500, outer_maximum=200, **solver)
    return made


def solve(made: Any) -> float:
    """Returns MODFLOW's processor time."""
    made.write_simulation(silent=True)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([PROGRAM], cwd=made.sim_path, stdout=subprocess.DEVNULL, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def flow(folder: Path, grid: dict, properties: dict, head: float, packages: list[tuple[str, str, Any]],
         periods: list[tuple[float, int]], storage: dict | None = None, newton: bool = False) -> None:
    """The model has the folder's name. A package is its type, its name, and rows that end in a concentration."""
    name = folder.name
    made = simulation(folder, periods, outer_dvclose=1e-9, inner_dvclose=1e-10, rcloserecord=1e-8)
    model = mf6.ModflowGwf(made, modelname=name, save_flows=True, newtonoptions="newton" if newton else None)
    (mf6.ModflowGwfdisv if "ncpl" in grid else mf6.ModflowGwfdis)(model, **grid)
    mf6.ModflowGwfic(model, strt=head)
    mf6.ModflowGwfnpf(model, **properties)
    if storage:
        mf6.ModflowGwfsto(model, steady_state={0: True}, transient={1: True}, **storage)
    for kind, label, rows in packages:
        getattr(mf6, f"ModflowGwf{kind}")(model, pname=label, filename=f"{label}.txt", auxiliary="concentration",
                                          stress_period_data=rows)
    mf6.ModflowGwfoc(model, budget_filerecord=f"{name}.cbc", head_filerecord=f"{name}.hds",
                     saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")])
    solve(made)


def polygons(loops: list[list[tuple[int, int]]]) -> dict:
    """DISV's arguments, from clockwise loops of places."""
    number = {place: k for k, place in enumerate(sorted({place for loop in loops for place in loop}))}
    cells = [(k, *(np.mean(loop, 0) if len(loop) == 3 else np.add(np.min(loop, 0), np.max(loop, 0)) / 2), len(loop),
              *map(number.get, loop)) for k, loop in enumerate(loops)]
    return dict(ncpl=len(loops), nvert=len(number), vertices=[(k, *x) for x, k in number.items()], cell2d=cells)


def squares(boxes: list[tuple[int, int, int]]) -> dict:
    """The same from each square's lowest corner and side. A corner may hang on the middle of a side."""
    corners = {(x + a * side, y + b * side) for x, y, side in boxes for a in (0, 1) for b in (0, 1)}
    around = [(0, 0), (0, 1), (0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (1, 0)]
    return polygons([[place for a, b in around if (place := (x + a * side // 2, y + b * side // 2)) in corners]
                     for x, y, side in boxes])


def aquifer(folder: Path) -> None:
    """A plume from a strip of the western side crosses a heterogeneous aquifer, and grazes a pumping well."""
    x, y = np.meshgrid(np.arange(2, 200, 4), np.arange(98, 0, -4))
    random = np.random.default_rng(1)
    (along, across), phases = random.normal(0, 1 / 8, (2, 200)), random.uniform(0, 2 * np.pi, 200)
    noise = np.cos(x[..., None] * along + y[..., None] * across + phases).sum(-1) / 10
    flow(folder, dict(PLAN, nrow=25, ncol=50, delr=4, delc=4), dict(k=5 * np.exp(1.2 * noise)[None]), 20,
         [("chd", "west", [((0, i, 0), 22, float(40 < y[i, 0] < 60)) for i in range(25)]),
          ("chd", "east", [((0, i, 49), 20, 0) for i in range(25)]), ("wel", "pump", [((0, 12, 37), -20, 0)])],
         [(DAYS, 1)])


def radial(folder: Path) -> None:
    """A well injects at the origin. The rim has the heads of Thiem's solution."""
    rim = [((0, i, j), 20 - np.log(np.hypot(i - 20, j - 20) / 20) / (2 * np.pi), 0)
           for i, j in np.ndindex(41, 41) if {i, j} & {0, 40}]
    flow(folder, dict(PLAN, nrow=41, ncol=41, delr=2, delc=2, xorigin=-41, yorigin=-41), dict(k=10), 20,
         [("chd", "rim", rim), ("wel", "injector", [((0, 20, 20), 100, 1)])], [(50, 1)])


def layers(folder: Path) -> None:
    """Rain sinks through an aquitard to a well. The grid is turned and nested, and has inactive and dry cells."""
    boxes: list[tuple[int, int, int]] = []
    for b, a in ((b, a) for b in range(360, -1, -40) for a in range(0, 600, 40)):
        near = 280 <= a < 480 and 120 <= b < 280
        boxes += [(a + i, b + j, 20) for j in (20, 0) for i in (0, 20)] if near else [(a, b, 40)]
    x, y, side = np.array(boxes, float).T
    x, y = x + side / 2, y + side / 2
    active = (x > 120) | (y < 280)
    bottoms = [np.where((x < 80) & (y < 120), 29, 20), 15 + 0 * x, 0 * x]
    field = (abs(x - 220) < 60) & (abs(y - 200) < 40)
    flow(folder, dict(squares(boxes), nlay=3, top=35, botm=np.array(bottoms), idomain=np.tile(1 * active, (3, 1)),
                      xorigin=500000, yorigin=4100000, angrot=30),
         dict(k=[10, 0.2, 20], k33=[1, 0.02, 2], icelltype=[1, 0, 0], save_saturation=True), 27,
         [("rch", "rain", [((0, k), 0.001, float(field[k])) for k in np.flatnonzero(active)]),
          ("riv", "river", [((0, k), 26, 160, 24, 0) for k in np.flatnonzero(x > 560)]),
          ("wel", "pump", [((2, boxes.index((380, 200, 20))), -150, 0)])], [(10000, 1)], newton=True)


def seasons(folder: Path) -> None:
    """A well rests for 2 days, injects for 10 and pumps for 10. At first a pair of entries in one cell cancel."""
    rim = [((0, i, j), 20, 0) for i, j in np.ndindex(11, 11) if {i, j} & {0, 10}]
    well = (0, 5, 5)
    flow(folder, dict(PLAN, nrow=11, ncol=11, delr=4, delc=4, xorigin=1000, yorigin=2000, angrot=20), dict(k=1), 20,
         [("chd", "rim", rim),
          ("wel", "well", {0: [(well, 5, 2), (well, -5, 0)], 1: [(well, 30, 1)], 2: [(well, -15, 0)]})],
         [(2, 1), (10, 4), (10, 4)], storage=dict(ss=2e-3))


def wedges(folder: Path) -> None:
    """Two layers of triangles. Water enters at the top on the left, and leaves at the bottom on the right."""
    loops = [loop for x in range(0, 24, 4)
             for loop in ([(x, 0), (x, 4), (x + 4, 4)], [(x, 0), (x + 4, 4), (x + 4, 0)])]
    flow(folder, dict(polygons(loops), nlay=2, top=4, botm=[2, 0]), dict(k=1), 5,
         [("wel", "in", [((0, 0), 2, 1)]), ("chd", "out", [((1, 11), 5, 0)])], [(1, 1)])


def terrace(folder: Path) -> None:
    """Six columns of three layers, with a cell that is dry, one inactive and one passed through. Then a drawdown."""
    domain = np.ones((3, 2, 3), int)
    domain[1, 0, 1], domain[2, 1, 0] = -1, 0
    bottoms = np.array([[[9, 6, 6], [6, 6, 6]], [[4] * 3] * 2, [[0] * 3] * 2])
    flow(folder, dict(nlay=3, nrow=2, ncol=3, delr=[10, 20, 30], delc=[5, 15], top=10, botm=bottoms, idomain=domain),
         dict(k=1, icelltype=[1, 0, 0]), 8,
         [("ghb", "Lake", [((0, 1, 2), 8, 10, 3)]), ("wel", "pump", {1: [((2, 0, 0), -10, 0)]})],
         [(1, 1), (50, 1)], storage=dict(ss=1e-4, sy=0.2, iconvert=[1, 0, 0]))


def nested(folder: Path) -> None:
    """One large square beside two small ones, in two layers. Rain falls through the large one's dry top."""
    flow(folder, dict(squares([(0, 0, 20), (20, 10, 10), (20, 0, 10)]), nlay=2, top=10,
                      botm=np.array([[9, 5, 5], [0, 0, 0]]), xorigin=100, yorigin=200, angrot=90),
         dict(k=1, icelltype=[1, 0], save_saturation=True, save_specific_discharge=True), 7,
         [("rch", "rain", [((0, 0), 0.01, 1)]), ("chd", "ditch", [((0, 2), 7, 0)])], [(1, 1)], newton=True)


def store(scratch: Path) -> None:
    def results(model: Any) -> list[Path]:
        model(scratch / model.__name__)
        return sorted(path for path in (scratch / model.__name__).iterdir() if path.suffix in (".grb", ".cbc", ".hds"))

    for models, folder in [([aquifer], "meshes/aquifer"), ([terrace, nested], "tests/mesh/modflow")]:
        (ROOT / folder).mkdir(exist_ok=True)
        for path in (path for model in models for path in results(model)):
            shutil.copy(path, ROOT / folder)
    with tarfile.open(ROOT / "tests/cli/modflow.tar.xz", "w:xz") as archive:
        for path in (path for model in (radial, layers, seasons, wedges) for path in results(model)):
            entry = tarfile.TarInfo(path.name)
            entry.size = path.stat().st_size
            archive.addfile(entry, path.open("rb"))


def split_aquifer(folder: Path, parts: int) -> None:
    """Writes the stored flow on a finer grid. Each component is linear within a cell, and sources are spread."""
    stored = ROOT / "meshes" / "aquifer"
    budget = flopy.utils.CellBudgetFile(stored / "aquifer.cbc")
    right, front, _ = mf6.utils.get_structured_faceflows(budget.get_data(text="FLOW-JA-FACE")[0],
                                                         grb_file=stored / "aquifer.dis.grb")

    def onwards(flows: np.ndarray) -> np.ndarray:
        lines = [np.interp(np.arange(len(row) * parts + 1) / parts, range(len(row) + 1), [0, *row]) for row in flows]
        return np.repeat(lines, parts, 0) / parts

    east, south = onwards(right[0]), onwards(front[0].T).T
    i, j = np.indices((rows := 25 * parts, columns := 50 * parts))
    joined = np.stack([i >= 0, i > 0, j > 0, j < columns - 1, i < rows - 1], -1)
    inflows = np.stack([0 * i, south[:-1], east[:, :-1], -east[:, 1:], -south[1:]], -1)[joined]
    discharge = np.stack([0 * i, east[:, :-1] + east[:, 1:], -south[:-1] - south[1:], 0 * i], -1) * parts / 80

    def heading(text: str, size: int, method: int) -> bytes:
        return struct.pack("<2i16s4i3d", 1, 1, text.rjust(16).encode(), size, 1, -1, method, *[DAYS] * 3)

    def listing(text: str, package: str, names: list[str], nodes: np.ndarray, values: Any) -> bytes:
        table = np.zeros(nodes.size, [("nodes", "<i4", 2), ("values", "<f8", (1 + len(names),))])
        table["nodes"], table["values"] = nodes.reshape(-1, 1), values
        owners = "".join(word.ljust(16) for word in ["AQUIFER"] * 3 + [package])
        words = "".join(word.rjust(16) if package == "NPF" else word.ljust(16) for word in names)
        return (heading(text, i.size, 6) + owners.encode() + struct.pack("<i", 1 + len(names)) + words.encode()
                + struct.pack("<i", nodes.size) + table.tobytes())

    nodes = 1 + i * columns + j
    children = nodes.reshape(25, parts, 50, parts).swapaxes(1, 2).reshape(1250, -1)
    records = [heading("FLOW-JA-FACE", inflows.size, 1) + inflows.tobytes(),
               listing("DATA-SPDIS", "NPF", ["qx", "qy", "qz"], nodes, discharge.reshape(-1, 4)),
               listing("DATA-SAT", "NPF", ["sat"], nodes, [0, 1])]
    for text, package in [("CHD", "WEST"), ("CHD", "EAST"), ("WEL", "PUMP")]:
        given = budget.get_data(paknam2=package)[0]
        values = np.repeat(np.c_[given["q"] / parts**2, given["CONCENTRATION"]], parts**2, 0)
        records.append(listing(text, package, ["CONCENTRATION"], children[given["node"] - 1], values))
    (folder / "split.cbc").write_bytes(b"".join(records))
    start = struct.pack("<2i2d16s3i", 1, 1, DAYS, DAYS, b"HEAD".ljust(16), columns, rows, 1)
    (folder / "split.hds").write_bytes(start + np.full(i.size, 20.0).tobytes())


def peer(folder: Path, scheme: str, parts: int) -> None:
    split_aquifer(folder, parts)
    made = simulation(folder, [(DAYS, 100)], outer_dvclose=1e-5, inner_dvclose=1e-6)
    model = mf6.ModflowGwt(made, modelname="plume")
    mf6.ModflowGwtdis(model, nrow=25 * parts, ncol=50 * parts, delr=4 / parts, delc=4 / parts, **PLAN)
    mf6.ModflowGwtic(model, strt=0)
    mf6.ModflowGwtadv(model, scheme=scheme)
    mf6.ModflowGwtdsp(model, alh=1, ath1=0.1)
    mf6.ModflowGwtmst(model, porosity=0.25)
    mf6.ModflowGwtssm(model, sources=[(package, "aux", "concentration") for package in ("west", "east", "pump")])
    mf6.ModflowGwtfmi(model, packagedata=[("GWFHEAD", "split.hds"), ("GWFBUDGET", "split.cbc")])
    mf6.ModflowGwtoc(model, concentration_filerecord="plume.ucn", saverecord=[("CONCENTRATION", "LAST")])
    seconds = solve(made)
    print(model.output.concentration().get_data().reshape(25, parts, 50, parts)[12, :, 37].mean(), seconds)


if __name__ == "__main__":
    if sys.argv[1:] == ["store"]:
        with tempfile.TemporaryDirectory() as temporary:
            store(Path(temporary))
    elif len(sys.argv) == 5 and sys.argv[1] == "peer":
        peer(Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
    else:
        sys.exit(__doc__)
