"""Meshes, names and fields from the files of other solvers."""

import meshio
import numpy as np
import pytest
from flow_files import Grid, write_case, write_exodus, write_series

UNIFORM = {"U": lambda x, y, z: (2, 0, 0)}
FILL = "-velocity_field U -inflow 1 -ts_max_time 0.1"


def mixture(i, j, k):
    return ["pyramids", "hexahedra", "polyhedra"][(i + j + k) % 3]


@pytest.mark.parametrize("kind, suffix, where, ranks", [
    ("hexahedra", "vtk", "at_points", 1), ("prisms", "vtm", "on_cells", 2), ("tetrahedra", "vtu", "on_cells", 1),
    ("pyramids", "vtm", "at_points", 1), ("polyhedra", "vtu", "on_cells", 1), (mixture, "vtm", "on_cells", 3)])
def test_every_solid_carries_a_linear_field_exactly(subcell, tmp_path, kind, suffix, where, ranks):
    mesh = Grid(kind, (3, 3, 3), 0.2).write(tmp_path / f"a.{suffix}", **{where: UNIFORM})
    ramp = "'x + 2*y + 3*z - 2*t'"
    run = subcell(mesh, f"-velocity_field U -initial {ramp} -inflow {ramp} -exact {ramp} -ts_max_time 0.1 -afc_limit 0",
                  ranks=ranks)
    assert run.err == "" and run.summary["l2_error"] < 1e-11
    assert run.summary["mass"] == pytest.approx(3 - 0.2, rel=1e-12)
    if suffix == "vtm":
        assert run.summary["boundary_flow"] == pytest.approx({"inlet": -2, "outlet": 2, "walls": 0}, abs=1e-12)


def test_warped_cells_are_split_whatever_their_first_cuts(subcell, tmp_path):
    grid = Grid("polyhedra", (7, 7, 7), 0.45)
    summary = subcell(grid.write(tmp_path / "a.vtu", on_cells=UNIFORM), FILL, "-initial 1 -degree 1").summary
    assert summary["mass"] == pytest.approx(1, rel=1e-12)


def test_a_case_one_cell_thick_is_solved_in_its_plane(subcell, tmp_path):
    grid = Grid("prisms", (4, 4, 1), place=lambda x: (x[0], 5 + 0.1 * x[2], 3 * x[1]))
    mesh = grid.write(tmp_path / "a.vtm", on_cells=UNIFORM, single=True)
    run = subcell(mesh, FILL, "-initial z -probe_points 0.9,1.5")
    assert "one cell thick" in run.out and "32 triangles" in run.out
    assert run.summary["boundary_flow"]["inlet"] == pytest.approx(-6)
    assert "u(0.9, 1.5) = " in run.out and run.summary["probes"][0]["value"] == pytest.approx(1.5, abs=2e-4)
    assert "32 prisms" in subcell(mesh, FILL, "-dm_plex_flatten 0").out


@pytest.mark.parametrize("kind, counts, axes, velocity, ramp", [
    ("triangles", (3, 3), (0, 2, 1), "1,2", "x + 3*z - 7*t + y"),
    ("quadrilaterals", (3, 3), (2, 0, 1), "1,2", "y + 3*z - 7*t + x"),
    ("segments", (4,), (1, 2, 0), "2", "z - 2*t + x + y")])
def test_formulas_keep_the_files_coordinates(subcell, tmp_path, kind, counts, axes, velocity, ramp):
    mesh = Grid(kind, counts, place=lambda x: x[list(axes)] + 1).write(tmp_path / "a.vtu")
    run = subcell(mesh, f"-velocity {velocity} -initial '{ramp}' -inflow '{ramp}' -exact '{ramp}' -ts_max_time 0.1",
                  "-afc_limit 0 -output u.vtu -output_cells linear")
    assert run.summary["l2_error"] < 1e-12
    result = meshio.read(tmp_path / "u.vtu")
    x, y, z = result.points.T
    assert result.point_data["u"] == pytest.approx(eval(ramp, {"x": x, "y": y, "z": z, "t": 0.1}))
    assert result.points.min() == pytest.approx(1)


def test_a_scale_turns_millimetres_into_metres(subcell, tmp_path):
    mesh = Grid("triangles", (3, 3), place=lambda x: 1000 * x).write(tmp_path / "a.vtm", at_points=UNIFORM)
    summary = subcell(mesh, "-dm_plex_scale 1e-3 -velocity_field U -initial x -inflow 0 -ts_max_time 1e-9").summary
    assert summary["mass"] == pytest.approx(0.5) and summary["boundary_flow"]["outlet"] == pytest.approx(2)


def test_scalar_fields_serve_in_formulas(subcell, tmp_path):
    fields = {"at_points": {"T": lambda x, y, z: 300 + 10 * y}, "on_cells": {"nut": lambda x, y, z: 1 + 2 * (x > 0.5)}}
    mesh = Grid("triangles", (4, 4)).write(tmp_path / "a.vtm", **fields)
    assert subcell(mesh, "-diffusion 1 -initial T -ts_max_time 0.01").summary["mass"] == pytest.approx(305)
    # Two layers in series, with D = 2 and 6.
    layers = subcell(mesh, "-steady -diffusion 2*nut -dirichlet_inlet 1 -dirichlet_outlet 0 -dm_refine 1", ranks=2)
    assert layers.summary["boundary_flux"]["outlet"] == pytest.approx(1 / (0.5 / 2 + 0.5 / 6), rel=1e-6)
    message = subcell.refuses(mesh, "-diffusion nuT -ts_max_time 1")
    assert '"nuT"' in message and '"nut"' in message and '"T"' in message


def test_gmshs_element_data_is_a_field(subcell, tmp_path):
    grid = Grid("triangles", (4, 4), 0.2)
    cells = np.array([nodes for _, nodes in grid.cells])
    fields = {"U": [np.tile([2.0, 0, 0], (32, 1))], "c": [np.full(32, 0.25)]}
    meshio.write_points_cells(tmp_path / "a.msh", grid.points, [("triangle", cells)], cell_data=fields,
                              file_format="gmsh22", binary=False)
    summary = subcell("-dm_plex_filename a.msh -initial c", FILL).summary
    assert summary["mass"] == pytest.approx(0.25 + 0.75 * 0.2, rel=1e-4)


def test_an_exodus_file_has_its_side_sets(subcell, tmp_path):
    mesh = write_exodus(tmp_path / "a.e", Grid("hexahedra", (3, 3, 3), 0.2), UNIFORM["U"])
    summary = subcell(mesh, "-velocity_field vel -inflow_left 1 -ts_max_time 0.1").summary
    assert summary["boundary_flow"] == pytest.approx({"left": -2, "right": 2})


def test_a_series_is_interpolated_and_repeats(subcell, tmp_path):
    speeds = {10: 1, 10.1: 3, 10.3: 2}
    frames = {time: {"U": lambda x, y, z, speed=speed: (speed, 0, 0)} for time, speed in speeds.items()}
    mesh = write_series(tmp_path / "a.pvd", Grid("quadrilaterals", (40, 2), place=lambda x: x * (10, 1, 1)), frames)

    def entered(more, ranks=1):
        run = subcell(mesh, "-velocity_field U -inflow 1", more, ranks=ranks)
        assert -1e-12 < run.summary["min"] and run.summary["max"] < 1 + 1e-12
        return pytest.approx(run.summary["mass"], rel=1e-9), run.err

    assert entered("-ts_max_time 0.3") == (0.2 + 0.5, "")
    assert entered("-ts_max_time 0.9 -velocity_period 0.4", ranks=2) == (2 * (0.7 + 0.15) + 0.2, "")
    assert entered("-ts_max_time 0.1 -file_time 10.2") == (0.225, "")
    mass, warning = entered("-ts_max_time 0.5")
    assert mass == 0.7 + 0.4 and "frames end at t = 0.3" in warning
    assert "from 10 to 10.3" in subcell.refuses(mesh, FILL, "-file_time 3")


@pytest.mark.parametrize("scheme", ["Euler", "steadyState"])
def test_an_openfoam_case_that_starts_from_rest_keeps_its_inlets_rate(subcell, tmp_path, scheme):
    case = write_case(tmp_path / "row", 20, {0: 0, 1: 2}, scheme)
    run = subcell(case, "-velocity_field U -inflow_inlet 1 -ts_max_time 1")
    assert run.summary["mass"] == pytest.approx(2, rel=1e-9)
    assert ("first guess" in run.err) == (scheme == "Euler")


def test_nothing_crosses_a_cases_planes_of_symmetry(subcell, tmp_path):
    case = write_case(tmp_path / "row", 4, {0: 2})
    for name, old, new in [("constant/polyMesh/boundary", "empty", "symmetry"), ("0/U", "empty", "symmetry"),
                           ("0/U", "internalField uniform (2 0 0)", "internalField uniform (2 0.05 0)")]:
        path = tmp_path / "row" / name
        path.write_text(path.read_text().replace(old, new))
    summary = subcell(case, FILL, "-velocity_divergence remove").summary
    assert summary["boundary_flow"] == pytest.approx({"inlet": -2, "outlet": 2, "sides": 0})
    assert "sides" not in summary["boundary_mean"]


def test_opening_a_case_runs_no_script(subcell, tmp_path):
    case = write_case(tmp_path / "row", 3, {0: 2})
    field = tmp_path / "row/0/U"
    code = '#codeStream { code #{ system("touch ran"); os << "uniform (2 0 0)"; #}; }'
    field.write_text(field.read_text().replace("internalField uniform (2 0 0)", f"internalField {code}"))
    assert '"U"' in subcell.refuses(case, FILL)
    assert not list(tmp_path.rglob("ran")) and not list(tmp_path.rglob("dynamicCode"))


def test_a_baffle_that_does_not_part_the_cells_gets_a_warning(subcell, tmp_path):
    grid = Grid("quadrilaterals", (2, 2))
    mesh = grid.write(tmp_path / "a.vtm", {"plate": grid.faces(1, 0.5)}, at_points=UNIFORM)
    assert '"plate" has faces inside' in subcell(mesh, FILL).err


def test_a_missing_field_lists_those_there_are(subcell, tmp_path):
    mesh = Grid("triangles", (2, 2)).write(tmp_path / "a.vtu", at_points={"velocity": UNIFORM["U"], "p": max})
    message = subcell.refuses(mesh, FILL, ranks=2)
    assert all(part in message for part in ["a.vtu", '"U"', '"velocity"', '"p"'])
    assert '"p"' in subcell.refuses(mesh, "-velocity_field p -ts_max_time 1")


@pytest.mark.parametrize("name, victim", [("a.vtu", "a.vtu"), ("a.vtk", "a.vtk"), ("a.vtm", "a/a_0.vtu"),
                                          ("a.vtm", "a/a_1.vtu"), ("a.e", "a.e")])
def test_a_damaged_file_is_refused_by_name(subcell, tmp_path, name, victim):
    if name == "a.e":
        write_exodus(tmp_path / name, Grid("hexahedra", (3, 3, 3)), UNIFORM["U"])
    else:
        Grid("hexahedra", (3, 3, 3)).write(tmp_path / name, at_points={"vel": UNIFORM["U"]})
    whole = (tmp_path / victim).read_bytes()
    for damaged in [whole[:len(whole) * 4 // 5], b"not a mesh\n"]:
        (tmp_path / victim).write_bytes(damaged)
        assert name in subcell.refuses("-dm_plex_filename", name, "-velocity_field vel -inflow 1 -ts_max_time 0.1")
    (tmp_path / victim).unlink()
    assert name in subcell.refuses("-dm_plex_filename", name, "-velocity 1,0,0 -inflow 1 -ts_max_time 0.1")


@pytest.mark.parametrize("terms", [
    "-flux u^2/2,u,-u^2 -inflow 0", "-velocity 1,y,-z -flux u^2 -inflow 1 -ts_type beuler -ts_dt 0.05",
    "-diffusion 1,0.9,0.5,0.9,1,0.5,0.5,0.5,0.3 -dirichlet_inlet 1", "-velocity 1,y,-z -inflow 1 -afc_scheme ev_l"])
def test_prisms_keep_bounds_and_mass_with_every_term(subcell, tmp_path, terms):
    mesh = Grid("prisms", (3, 3, 3), 0.2).write(tmp_path / "a.vtm")
    summary = subcell(mesh, terms, "-initial 'x + y + z < 1.4' -ts_max_time 0.1").summary
    assert summary["min_ever"] > -1e-9 and summary["max_ever"] < 1 + 1e-9 and abs(summary["mass_defect"]) < 1e-7


def test_diffusion_converges_on_prisms(subcell, tmp_path):
    mesh = Grid("prisms", (3, 3, 3), 0.2).write(tmp_path / "a.vtu")
    exact = "'exp(x + y) * sin(sqrt(2) * z)'"
    coarse, fine = (subcell(mesh, f"-steady -diffusion 1 -dirichlet {exact} -exact {exact} -dm_refine {level}")
                    .summary["l2_error"] for level in (0, 1))
    assert np.log2(coarse / fine) > 2.5
