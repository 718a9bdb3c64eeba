"""Degree 0: finite volumes, against exact solutions and identities."""

import math

import numpy as np
import pytest
from conftest import ROOT
from scipy.special import erfc
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

WAVE = "'0.5 + 0.5*sin(6*(x - t))*cos(5*(y - t/2))'"
U = "sin(2*x + 1)*cos(3*y)"
SMOOTH = {
    "transport": f"-velocity 1,0.5 -initial {WAVE} -inflow {WAVE} -exact {WAVE} -ts_max_time 1",
    "steady transport": "-steady -velocity 1,0.5 -inflow 'sin(6*y - 3*x)' -exact 'sin(6*y - 3*x)'",
    "a tensor": f"-steady -diffusion 1,0.6,0.6,0.5 -source '8.5*{U} + 7.2*cos(2*x + 1)*sin(3*y)' -dirichlet '{U}' "
                f"-exact '{U}'",
    "every term": f"-velocity 1,0.5 -diffusion 1 -reaction 2 -storage 3 -initial '{U}' -dirichlet '{U}*exp(-t)' "
                  f"-source '(12*{U} + 2*cos(2*x + 1)*cos(3*y) - 1.5*sin(2*x + 1)*sin(3*y))*exp(-t)' "
                  f"-exact '{U}*exp(-t)' -ts_max_time 1",
    "Burgers": "-flux u^2/2,u^2/2 -initial x+y+1 -inflow '(x+y+1)/(1+2*t)' -exact '(x+y+1)/(1+2*t)' -ts_max_time 0.5"}
SHAPES = {
    "triangles": "Rectangle(1) = {0, 0, 0, 1, 1};",
    "quadrilaterals": "Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.RecombineAll = 1;",
    "tetrahedra": "Box(1) = {0, 0, 0, 1, 1, 1};",
    "prisms": "Rectangle(1) = {0, 0, 0, 1, 1}; Extrude {0, 0, 1} {Surface{1}; Layers{4}; Recombine;}"}
BALL = ["-dm_plex_filename", ROOT / "meshes/ball", "-velocity_field", "phi"]
CAVITY = "-steady -stream_function 'sin(pi*x)^2*sin(pi*y)^2/pi'"


@pytest.fixture
def mesh(tmp_path):
    def make(cells, n):
        (tmp_path / "a.geo").write_text(f'SetFactory("OpenCASCADE"); {SHAPES[cells]}\n'
                                        f"Mesh.MeshSizeMin = {1 / n}; Mesh.MeshSizeMax = {1 / n};\n")
        return "-degree 0 -dm_plex_filename a.geo"
    return make


def read_cells(path):
    """The cell data, with VTK's own centres and sizes of the cells."""
    reader, sizes, centres = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter(), vtkCellCenters()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    centres.SetInputConnection(sizes.GetOutputPort())
    centres.Update()
    data = sizes.GetOutput().GetCellData()
    arrays = {data.GetArrayName(k): vtk_to_numpy(data.GetArray(k)) for k in range(data.GetNumberOfArrays())}
    return {**arrays, "x": vtk_to_numpy(centres.GetOutput().GetPoints().GetData())}


@pytest.mark.parametrize("cells", ["triangles", "quadrilaterals"])
@pytest.mark.parametrize("problem", SMOOTH)
def test_smooth_solutions_converge_at_second_order(subcell, mesh, cells, problem):
    coarse, fine = (subcell(mesh(cells, n), SMOOTH[problem]).summary for n in (12, 48))
    assert math.log(coarse["l1_error"] / fine["l1_error"], 4) > 1.75 and fine["l1_error"] < 1e-3


@pytest.mark.parametrize("cells, more", [
    ("triangles", "-diffusion 2,1,1,3"), ("quadrilaterals", "-diffusion 1 -velocity 2,-1 -afc_range -1,4"),
    ("tetrahedra", "-diffusion 1"), ("prisms", "-diffusion 1,0.3,0,0.3,1,0,0,0,0.1")])
def test_a_linear_state_is_exact_on_skewed_cells(subcell, mesh, cells, more):
    run = subcell(mesh(cells, 6), "-steady -dirichlet x+2*y -exact x+2*y", more, ranks=2)
    assert run.summary["l1_error"] < 1e-6


def test_layers_conduct_in_series_and_a_wall_transfers(subcell):
    options = "-degree 0 -dm_plex_box_faces 10,3 -steady -dirichlet_left 1 -robin_right 4,0"
    for edge in (0.5, 0.525):  # on a face, and within a cell
        run = subcell(options, f"-diffusion 'x < {edge} ? 1 : 1e-3'")
        assert run.summary["boundary_flux"]["right"] == pytest.approx(1 / (edge + 1e3 * (1 - edge) + 0.25), rel=1e-5)


def test_probes_follow_a_kink(subcell):
    run = subcell("-degree 0 -dm_plex_box_faces 6,4 -dm_plex_simplex -steady -diffusion 'x < 0.5 ? 1 : 9'",
                  "-dirichlet_left 0 -dirichlet_right 1 -probe_points 0.48,0.4,0.53,0.4,0.45,0.02", ranks=2)
    assert [probe["value"] for probe in run.summary["probes"]] == pytest.approx([0.864, 0.906, 0.81], abs=1e-6)


def test_a_bar_cools_in_implicit_steps_on_ranks_without_a_wall(subcell):
    run = subcell("-degree 0 -dm_plex_box_faces 60,2 -dm_plex_box_upper 1,0.02 -diffusion 1 -initial 1",
                  "-dirichlet_left 0 -ts_max_time 0.01", ranks=3)
    assert run.summary["mass"] == pytest.approx(0.02 * (1 - 2 * math.sqrt(0.01 / math.pi)), rel=1e-3)


def test_a_front_disperses_as_by_ogata_and_banks(subcell):
    run = subcell("-degree 0 -dm_plex_dim 1 -dm_plex_box_faces 400 -dm_plex_box_upper 400 -velocity 1e-6",
                  "-storage 0.25 -dispersion 5,0 -dirichlet_left 1 -ts_max_time 2.5e7 -probe_points 80.3,100,131")
    x, spread = np.array([80.3, 100, 131]), 2 * math.sqrt(5 * 100)
    exact = (erfc((x - 100) / spread) + np.exp(x / 5) * erfc((x + 100) / spread)) / 2
    assert [probe["value"] for probe in run.summary["probes"]] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("solve", ["-steady", "-ts_max_time 3"])
def test_a_source_that_jumps_holds_the_state_at_its_level(subcell, solve):
    run = subcell("-degree 0 -dm_plex_box_faces 60,4 -velocity 1,0 -inflow 'y < 0.5' -source 'u > 0.4 ? -2 : 0'", solve,
                  "-exact 'y < 0.5 ? max(1 - 2*x, 0.4) : 0' -probe_points 0.9,0.6")
    assert run.summary["l1_error"] < 1e-3 and run.summary["probes"][0]["value"] < 1e-9


@pytest.mark.parametrize("solve", ["-steady", "-ts_max_time 2", "-ts_max_time 2 -afc_range -1,2"])
def test_a_sharp_monod_sink_exhausts_the_stream(subcell, solve):
    run = subcell("-degree 0 -dm_plex_dim 1 -dm_plex_box_faces 80 -velocity 1 -inflow 1", solve,
                  "-source '-3*u/(u + 1e-7)' -exact 'max(1 - 3*x, 0)'")
    assert run.summary["l1_error"] < 1e-3


def test_a_nonconvex_flux_finds_welges_front(subcell):
    run = subcell("-degree 0 -dm_plex_dim 1 -dm_plex_box_faces 200 -flux 'u^2/(u^2 + (1 - u)^2/2)' -inflow 1",
                  "-ts_max_time 0.5 -probe_points 0.66,0.71")
    behind, ahead = (probe["value"] for probe in run.summary["probes"])  # the front is at 0.683, and 0.577 high
    assert behind == pytest.approx(0.584, abs=0.02) and ahead < 1e-3


@pytest.mark.parametrize("cells, more", [
    ("triangles", ""), ("triangles", "-diffusion 1e-2,9.9e-3,9.9e-3,1e-2"), ("quadrilaterals", "-dispersion 0.1,0"),
    ("quadrilaterals", "-diffusion 1e-2 -ts_type bounded_dirk")])
def test_a_jump_keeps_its_bounds_and_its_mass_on_any_ranks(subcell, mesh, cells, more):
    options = [mesh(cells, 16), "-stream_function 'sin(pi*x)*sin(pi*y)/pi' -ts_max_time 1", more,
               "-initial 'abs(x - 0.5) < 0.2 && y > 0.6 ? 370 : 330'"]
    one, three = (subcell(*options, ranks=ranks).summary for ranks in (1, 3))
    assert 330 - 1e-11 < three["min_ever"] and three["max_ever"] < 370 + 1e-11
    assert three["mass"] == pytest.approx(330 + 40 * 0.16, rel=1e-5) and three["mass_defect"] < 1e-13
    assert three["max"] == pytest.approx(one["max"], rel=1e-4 if "dirk" in more else 1e-9)


@pytest.mark.parametrize("velocity", ["1,0.5,0", "1,0.5,0.1"])
def test_noise_does_not_grow_on_tetrahedra_without_the_limiter(subcell, mesh, velocity):
    run = subcell(mesh("tetrahedra", 12), f"-velocity {velocity} -afc_limit 0 -inflow 0 -ts_max_time 2",
                  "-initial 'sin(100*x + 77*y + 91*z)'")
    assert max(run.summary["max"], -run.summary["min"]) < 1e-3


def test_a_steady_front_converges_on_tetrahedra(subcell, mesh):
    run = subcell(mesh("tetrahedra", 12), "-steady -velocity 1,0.3,0.2 -diffusion 1e-3 -inflow 'abs(y - 0.5) < 0.2'")
    assert run.summary["iterations"] < 100 and run.summary["preconditioner"] == "modified_ilu"


def test_eddies_at_a_high_peclet_number_converge(subcell, mesh):
    symmetric = subcell("-degree 0 -dm_plex_box_faces 48,48", CAVITY,
                        "-diffusion 1e-5 -dirichlet_left 1 -dirichlet_right 0")
    assert symmetric.summary["mass"] == pytest.approx(0.5, rel=1e-6)
    decaying = subcell(mesh("triangles", 24), CAVITY, "-reaction 0.01 -source x", ranks=2)
    assert decaying.summary["mass"] == pytest.approx(50, rel=1e-6)


def test_local_steps_keep_the_answer(subcell, tmp_path):
    (tmp_path / "a.geo").write_text(f"""SetFactory("OpenCASCADE"); {SHAPES['triangles']} Field[1] = MathEval;
        Field[1].F = "Min(0.03, 5e-4 + 0.4*Sqrt((x - 0.5)^2 + (y - 0.5)^2))"; Background Field = 1;\n""")
    puff = "'exp(-t - ((x - 0.3 - t)^2 + (y - 0.5)^2)/(0.01 + 4e-4*t))*0.01/(0.01 + 4e-4*t)'"
    options = ["-degree 0 -dm_plex_filename a.geo -velocity 1,0 -diffusion 1e-4 -reaction 1 -inflow 0 -ts_max_time 0.4",
               f"-initial {puff} -exact {puff}"]
    local, single = (subcell(*options, more, ranks=2).summary for more in ("", "-step_levels 1"))
    assert local["steps"] < single["steps"] / 2 and local["mass_defect"] < 1e-13 and local["min_ever"] > -1e-20
    assert local["l1_error"] < 1.2 * single["l1_error"] < 0.04 * single["mass"]


def test_a_restart_on_other_ranks_continues_the_run(subcell):
    options = "-inflow_inlet 1 -diffusion nut -ts_dt 1e-3"
    whole = subcell(BALL, options, "-ts_max_time 0.1").summary
    subcell(BALL, options, "-ts_max_time 0.05 -checkpoint a.h5", ranks=3)
    rest = subcell(BALL, options, "-ts_max_time 0.1 -restart a.h5", ranks=2).summary
    assert rest["mass"] == pytest.approx(0.08, rel=1e-7) and rest["min"] == pytest.approx(whole["min"], rel=1e-6)
    assert "another mesh" in subcell.refuses(BALL, options, "-ts_max_time 0.1 -restart a.h5 -dm_plex_scale 2")


@pytest.mark.parametrize("ranks", [1, 3])
def test_files_hold_the_cases_own_cells_and_the_flux_through_each_face(subcell, tmp_path, ranks):
    summary = subcell(BALL, "-steady -diffusion '2e-5 + nut/0.7' -dirichlet_ball 1 -inflow_inlet 0",
                      "-output a.vtu -plot a.png", ranks=ranks).summary
    cells, faces = read_cells(tmp_path / "a.vtu"), read_cells(tmp_path / "a_boundary.vtu")
    assert sorted(cells["cell_id"]) == list(range(summary["cells"])) and cells["Volume"].min() > 0
    assert cells["Volume"] @ cells["u"] == pytest.approx(summary["mass"], rel=0.02)
    on_ball = np.linalg.norm(faces["x"] - [0.3, 0.19, 0.21], axis=1) < 0.08
    assert len(set(faces["group"][on_ball])) == 1 and faces["u"][on_ball] == pytest.approx(1)
    gain = -(faces["Area"] * faces["u_flux"])[on_ball].sum()
    assert gain > 0 and gain == pytest.approx(0.8 * summary["boundary_mean"]["outlet"], rel=0.01)


@pytest.mark.parametrize("cells", ["segments", *SHAPES])
def test_each_shape_is_written_the_right_way_out(subcell, mesh, tmp_path, cells):
    options = mesh(cells, 4) if cells in SHAPES else "-degree 0 -dm_plex_dim 1 -dm_plex_box_faces 5"
    subcell(options, "-diffusion 1 -initial 1+x -ts_max_time 0 -output a.vtu", ranks=2)
    found = read_cells(tmp_path / "a.vtu")
    sizes = found["Length"] + found["Area"] + found["Volume"]
    assert sizes.sum() == pytest.approx(1) and sizes @ found["u"] == pytest.approx(1.5)
    assert found["u"] == pytest.approx(1 + found["x"][:, 0], abs=0.05)


def test_the_outlets_age_is_the_volume_over_the_flow(subcell):
    summary = subcell(BALL, "-steady -source 1 -inflow_inlet 0 -diffusion '2e-5 + nut/0.7'").summary
    assert summary["degree"] == 0 and summary["measure"] == pytest.approx(0.16 - 4 / 3 * math.pi * 0.07**3, rel=1e-3)
    assert summary["boundary_mean"]["outlet"] == pytest.approx(summary["measure"] / 0.8, rel=1e-6)


@pytest.mark.parametrize("options, cause", [
    ("-dm_refine 1", "-dm_refine"), ("-afc_scheme ev_l", "steady_volumes"), ("-pc_type compact_ilu", "modified_ilu")])
def test_what_needs_elements_is_refused(subcell, options, cause):
    assert cause in subcell.refuses(BALL, "-steady -inflow 1", options)
