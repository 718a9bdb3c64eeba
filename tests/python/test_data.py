"""Every kind of datum and of mesh, and every kind of result."""

import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM, ROOT
from matplotlib.tri import Triangulation
from PIL import Image
from scipy.spatial import Delaunay
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import subcell
from subcell import Mesh, Solver

BOX = {"dm_plex_box_faces": (6, 4)}
PLACES = [[0.31, 0.42], [0.77, 0.18], [0.52, 0.93]]
HELD = {"dirichlet_left": 0, "dirichlet_right": 1, "steady": True}
CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1], [.4, .5, .6]])
SQUARE = [[0, 0], [0.5, 0], [1, 0], [1, 1], [0.5, 1], [0, 1], [0.6, 0.5]]
MESHES = {
    "segments": ([0, 1, 0.3, 0.45], [[0, 2], [1, 3], [2, 3]]),
    "polygons": (SQUARE, [[0, 1, 6, 4, 5], [1, 2, 6], [2, 3, 4, 6]]),
    "prisms": (CUBE[:8], [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]),
    "pyramids": (CUBE, [[*face, 8] for face in ([0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3],
                                                [3, 7, 4, 0])]),
    "hexahedron": (CUBE[:8], np.arange(8)[None]),
}


def program(line):
    done = subprocess.run([PROGRAM, *line.split(), "-summary", "summary.json"], capture_output=True, text=True)
    return json.loads(Path("summary.json").read_text()) if done.returncode == 0 else done.stderr


def solved(**options):
    solver = Solver(**options)
    solver.solve()
    return solver


def scattered(count=60):
    edge = np.linspace(0, 1, 7)
    inner = np.random.default_rng(3).uniform(0.08, 0.92, (count, 2))
    points = np.array([*inner, *((x, y) for x in edge for y in edge if x in (0, 1) or y in (0, 1))])
    return points, Delaunay(points).simplices


@pytest.mark.parametrize("line, options", [
    ("-problem rotation -dm_plex_box_faces 6,6 -ts_max_time 0.1 -probe_points 0.5,0.7",
     {"problem": "rotation", "dm_plex_box_faces": (6, 6), "ts_max_time": 0.1, "probe_points": [[0.5, 0.7]]}),
    (f"-options_file {ROOT}/options/circular.opts -degree 1",
     {"degree": 1, "options_file": ROOT / "options/circular.opts", "steady_polish": False}),
    ("-dm_plex_dim 1 -species a,b -a_initial x -a_source -a -b_source a -dm_plex_simplex",
     {"dm_plex_dim": 1, "species": ["a", "b"], "a_initial": "x", "a_source": "-a", "b_source": "a",
      "dm_plex_simplex": True})])
def test_a_result_is_the_programs_summary(line, options):
    result = pickle.loads(pickle.dumps(Solver(**options).solve()))
    ours, theirs = json.loads(json.dumps(result, default=vars)), program(line)
    assert ours.keys() == theirs.keys() and str(result).startswith(f"result     {result.reason}")
    for key in theirs.keys() - {"setup_seconds", "solve_seconds"}:
        assert ours[key] == theirs[key], key


@pytest.mark.parametrize("line, options", [
    ("-degree 9", {"degree": 9}), ("-inflow sin(x", {"inflow": "sin(x"}), ("-inflow_lef 1", {"inflow_lef": 1}),
    ("-difusion 1", {"difusion": 1}), ("-ts_type none", {"ts_type": "none"}), ("-storage -1", {"storage": -1}),
    ("-dm_plex_filename absent.msh", {"mesh": "absent.msh"}), ("-plot absent/u.png", {"plot": "absent/u.png"})])
def test_bad_input_has_the_programs_message(line, options):
    with pytest.raises(ValueError) as caught:
        Solver(velocity="1,0", **options)
    assert f"error: {caught.value}\n" == program(f"-velocity 1,0 {line}")


@pytest.mark.parametrize("options, cause", [
    ({"storage": np.ones(5)}, "has 5 values, but 6 x 4 box has 24 cells"), ({"storage": np.ones((6, 4))}, r"\(4, 6\)"),
    ({"reaction": np.full(24, np.nan)}, "not finite in cell 0"), ({"degree": {}}, "cannot take a dict"),
    ({"inflow": lambda x, k: x}, "parameter k"), ({"inflow": lambda x: None}, "real number for each point"),
    ({"inflow": lambda x: x[:2]}, "real number for each point"), ({"velocity": lambda x: 1}, "for each direction"),
    ({"inflow": lambda x, u: u}, "-inflow depends on u"), ({"flux": lambda u: u}, "cannot take a function"),
    ({"log_view": True}, "PETSC_OPTIONS"), ({"mesh": 3}, "a mesh is"), ({"comm": 3}, "communicator"),
    ({"mesh": (SQUARE, [[0, 1, 9]])}, "numbered from 0 to 6"), ({"mesh": (SQUARE, [[0.0, 1, 6]])}, "whole numbers"),
    ({"mesh": (CUBE, [[0, 1, 2]])}, "has 3 points"), ({"mesh": (SQUARE, [[0, 1, 2], [0, 2, 3]])}, "the given mesh")])
def test_bad_arrays_and_functions_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Solver(**{**BOX, "velocity": (1, 0), **options})


@pytest.mark.parametrize("formulas, functions", [
    ({"velocity": "y,-x", "inflow": "y"}, {"velocity": lambda x, y: (y, -x), "inflow": lambda x, y, z, t: y}),
    ({"velocity": "1,x*t", "inflow": "y*t"}, {"velocity": (1, lambda t, x: x * t), "inflow": lambda X, Y, Z, T: Y * T}),
    ({"diffusion": "0.1,0,0,1+x", "initial": "x*y", "thickness": "1+y"},
     {"diffusion": [[0.1, 0], [0, lambda x: 1 + x]], "initial": lambda x, y: x * y, "thickness": lambda y: 1 + y}),
    ({"diffusion": "1+x*y", "source": "x*t"},
     {"diffusion": np.vectorize(lambda x, y: 1 + x * y), "source": lambda *at: at[0] * at[3]}),
    ({"diffusion": 0.1, "source": "x-u^2"}, {"diffusion": lambda x: 0.1, "source": lambda x, u, power=2: x - u**power}),
    ({"species": "a,b", "initial": "1+x", "source": "-a*b"},
     {"species": ("a", "b"), "initial": lambda x: 1 + x, "source": lambda b, a: -a * b}),
    ({"velocity": "1,0", "inflow": "min(2*t,1)"},
     {"velocity": np.array([1, 0]), "inflow": "f(t)", "table_f": ([0, 0.5, 1], [0, 1, 1])})])
def test_functions_act_as_their_formulas(formulas, functions):
    first, second = (solved(**BOX, **data, ts_dt=0.005, ts_max_time=0.2) for data in (formulas, functions))
    name = "b" if first.species else None
    assert second.values(PLACES, name) == pytest.approx(first.values(PLACES, name), abs=2e-5)
    assert np.ptp(first.values(PLACES, name)) > 1e-5


def test_a_function_that_ignores_t_is_steady():
    calls = []
    solver = Solver(**BOX, velocity=lambda x, y, z, t: calls.append(x) or (y, -x), inflow=1)
    calls.clear()
    assert solver.solve().steps > 10 and not calls


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("mesh", [BOX, {"dm_plex_box_faces": (4, 2), "dm_plex_simplex": True, "dm_refine": 1},
                                  {"mesh": (SQUARE[:6], [[1, 2, 3, 4], [0, 1, 4], [0, 4, 5]]), "dm_refine": 2}])
def test_an_array_over_the_cells_gives_layers(mesh, degree):
    solver = Solver(**mesh, **HELD, degree=degree, diffusion=1)
    solver.update(diffusion=np.where(solver.cell_centres[:, 0] < 0.5, 1, 4))
    assert solver.solve().boundary_flux["left"] == pytest.approx(1.6, rel=1e-6 if degree else 0.02)


def test_arrays_keep_the_order_of_the_cells_and_can_be_named():
    points, cells = scattered()
    x, y = points[cells].mean(axis=1).T
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    areas = abs(np.linalg.det(sides)) / 2
    solver = Solver((points, cells), velocity=np.c_[x * 0 + 1, y * 0], initial=1, storage="1+k", fields={"k": x * y})
    assert solver.cell_centres == pytest.approx(np.c_[x, y])
    assert solver.inspect().mass == pytest.approx(areas @ (1 + x * y))
    assert solver.inspect().boundary_flow["right"] == pytest.approx(1)
    assert Solver(**BOX, diffusion=1, initial=np.arange(24).reshape(4, 6), degree=0).values([0.25, 0.625]) == 13


@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize("name", MESHES)
def test_every_shape_comes_from_arrays_and_goes_to_them(name, degree):
    solver = Solver(MESHES[name], **HELD, diffusion=1, degree=degree, afc_limit=degree > 0)
    result = solver.solve()
    assert result.measure == pytest.approx(1) and result.boundary_flux["left"] == pytest.approx(1, rel=1e-6)
    grid = solver.grid()
    assert grid.by_cell == (degree == 0)
    assert grid.by_cell or grid.values["u"] == pytest.approx(grid.points[:, 0], abs=1e-7)
    # As PyVista builds it.
    vtk, points, cells = vtkUnstructuredGrid(), vtkPoints(), vtkCellArray()
    points.SetData(numpy_to_vtk(grid.points))
    cells.ImportLegacyFormat(numpy_to_vtkIdTypeArray(grid.cells))
    vtk.SetPoints(points)
    vtk.SetCells(numpy_to_vtk(grid.types), cells)
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(vtk)
    sizes.Update()
    measures = sizes.GetOutput().GetCellData().GetArray(["Length", "Area", "Volume"][result.dimension - 1])
    assert vtk_to_numpy(measures).sum() == pytest.approx(1)


def test_groups_and_regions_are_picked_in_any_way():
    mesh = Mesh(SQUARE[:6], [np.array([[0, 1, 4], [0, 4, 5]]), np.array([[1, 2, 3, 4]])],
                groups={"cold": [[5, 0]], "hot": lambda x: x > 0.99},
                regions={"near": [0, 1], "far": lambda x: x > 0.5, "same": np.array([False, False, True])})
    result = Solver(mesh, steady=True, dirichlet_cold=0, dirichlet_hot=1, diffusion_near=1, diffusion_far=4,
                    storage_same=3).solve()
    assert result.boundary_flux == pytest.approx({"cold": 1.6, "hot": -1.6}) and result.mass == pytest.approx(1.55)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_matplotlib_gets_the_solution(degree):
    solver = Solver(scattered(), diffusion=1, initial="x+2*y", degree=degree)
    x, y, triangles, u = solver.grid().triangles()
    if degree == 0:
        assert u[triangles].mean(axis=1) == pytest.approx((x + 2 * y)[triangles].mean(axis=1))
    else:
        assert u == pytest.approx(x + 2 * y, abs=1e-9)
    areas = [abs(np.linalg.det(np.c_[x[corners], y[corners], np.ones(3)])) / 2 for corners in triangles]
    assert sum(areas) == pytest.approx(1) and Triangulation(x, y, triangles).triangles.shape[1] == 3
    x, u = Solver(MESHES["segments"], diffusion=1, initial="x", degree=degree).grid().line()
    assert np.all(np.diff(x) >= 0) and np.diff(x) @ (u[1:] + u[:-1]) / 2 == pytest.approx(0.5, abs=1e-3)


def test_the_history_is_that_of_the_file_and_the_files_are_written():
    options = {**BOX, "velocity": (1, 0), "inflow": 1, "probe_points": PLACES[:1], "degree": 0}
    written = solved(**options, history="h.csv", output="u.pvd", summary="s.json")
    table = np.genfromtxt("h.csv", delimiter=",", names=True)
    plain, whole = solved(**options), solved(**options, history=True)
    assert plain.history["mean_right"][-1] == whole.history["mean_right"][-1] == plain.inspect().boundary_mean["right"]
    assert "flux_right" in whole.history and "flux_right" not in plain.history
    assert not solved(**options, history=False).history
    assert all(np.array_equal(written.history[name], table[name], equal_nan=True) for name in table.dtype.names)
    assert written.history["probe_1"][-1] == written.values(PLACES[0]) and Path("u_0001.vtu").exists()
    assert np.isnan(written.values([[[2, 2]]])).shape == (1, 1)
    Path("u.png").write_bytes(written._repr_png_())
    assert len(Image.open("u.png").getcolors(10**6)) > 50


def test_warnings_are_pythons_and_nothing_is_printed(capfd):
    with pytest.warns(subcell.SubcellWarning, match="takes data that depend on t") as caught:
        Solver(**BOX, velocity=(1, 0), inflow="1+t", steady=True).solve()
    assert caught[0].filename == __file__ and capfd.readouterr() == ("", "")
