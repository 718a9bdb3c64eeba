"""Meshes through the program. tests/mesh covers every kind of mesh and file within one process."""

import math
import subprocess

import pytest

FLOW = "-velocity 1,0.5 -initial 'x < 0.5' -inflow 1 -ts_max_time 0.05"


@pytest.fixture
def cases(subcell):
    return subcell.root / "tests" / "mesh" / "cases"


def gmsh(folder, options):
    subprocess.run(["gmsh", "-v", "1", *options.split()], cwd=folder, check=True)


def test_a_refusal_ends_every_rank(subcell, cases):
    error = subcell.refuses(FLOW, "-dm_plex_filename", cases / "trunc_elems_4.1.msh", ranks=3)
    assert "trunc_elems_4.1.msh" in error and "cut short" in error


def test_a_nonlinear_flux_cannot_cross_a_rotational_seam(subcell, cases):
    error = subcell.refuses("-flux u^2/2,u -initial x -dm_plex_filename", cases / "sector.geo", ranks=2)
    assert "sector.geo" in error and "rotational" in error


def test_a_turning_flow_crosses_a_rotational_seam(subcell, cases):
    wave = "'(2 + sin(6 * (atan2(y, x) + t))) / 4'"
    run = subcell(f"-velocity y,-x -initial {wave} -inflow {wave} -exact {wave} -initial_projection l2",
                  "-afc_limit 0 -degree 3 -dm_refine 1 -ts_max_time 1 -dm_plex_filename", cases / "sector.geo", ranks=2)
    assert run.summary["l1_error"] < 1e-4
    assert run.summary["mass"] == pytest.approx(math.pi / 4, rel=1e-5)
    assert abs(run.summary["mass_defect"]) < 1e-12


def test_a_period_of_two_cells_is_that_of_a_longer_box(subcell, cases):
    """Edges of this mesh have the same vertices. A box that is twice as long holds the same solution twice."""
    wave = "'sin(2 * pi * (x - t)) * cos(2 * pi * (y - t / 2))'"
    common = f"-velocity 1,0.5 -initial {wave} -exact {wave} -degree 4 -afc_limit 0 -ts_dt 0.001 -ts_max_time 0.2"
    short = subcell(common, "-dm_plex_filename", cases / "periodic_2x2quad.msh", ranks=2)
    box = subcell(common, "-dm_plex_box_faces 4,4 -dm_plex_box_upper 2,2 -dm_plex_box_bd periodic,periodic")
    assert short.summary["l2_error"] == pytest.approx(box.summary["l2_error"] / 2, rel=1e-6)


def test_files_from_windows(subcell, cases, tmp_path):
    mesh = (cases / "fmt_4.1_asc.msh").read_text()
    (tmp_path / "my mesh.msh").write_text(mesh, encoding="utf-16", newline="\r\n")
    options = '# µ\n-dm_plex_filename "my mesh.msh"\n-velocity 1,0.5\n-inflow_inflow 3\n-steady'
    (tmp_path / "run.opts").write_text(options, encoding="utf-16", newline="\r\n")
    summary = subcell("-options_file run.opts").summary
    assert summary["cells"] == 26
    assert summary["mass"] == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize("name, error", [("annulus", 5e-3), ("pipe", 1e-2)])
def test_the_curved_examples(subcell, name, error):
    summary = subcell("-options_file", subcell.root / "options" / f"{name}.opts").summary
    assert summary["measure"] == pytest.approx(math.pi / 2, rel=2e-5)
    assert summary["l1_error"] < error
    assert summary["min"] > -1e-12 and summary["max"] < 1 + 1e-12


@pytest.mark.parametrize("name, measure", [("millimetres", 0.01), ("save_all", 2)])
def test_options_that_act_on_saving(subcell, cases, name, measure):
    run = subcell(FLOW, "-dm_plex_filename", cases / f"{name}.geo")
    assert run.summary["measure"] == pytest.approx(measure, rel=1e-12)


STRIP = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Coherence;
Mesh.MeshSizeMax = 0.3; Physical Curve("inlet") = {4};
"""
BOTH = "Physical Surface(1) = {1, 2};"


@pytest.mark.parametrize("more", [
    "Physical Surface(1) = {1};",
    "Physical Surface(1) = {1}; Mesh.SaveAll = 1; Mesh.ScalingFactor = 3; Mesh.ElementOrder = 2;",
    BOTH + "Periodic Curve{3} = {1} Translate {0, 1, 0}; Mesh.ScalingFactor = 0.1;",
    BOTH + 'Field[1] = MathEval; Field[1].F = "0.1 + x / 8"; Background Field = 1; Mesh.ScalingFactor = 0.5;',
    BOTH + "Mesh.SubdivisionAlgorithm = 1; Mesh.MeshSizeFactor = 2; Mesh.SaveParametric = 1;",
    BOTH + "Mesh.MshFileVersion = 2.2; Mesh.NbPartitions = 3;",
    BOTH + "Hide {:} Recursive Show { Surface{1}; } Mesh.MeshOnlyVisible = 1;",
])
def test_a_script_gives_the_mesh_that_gmsh_saves(subcell, tmp_path, more):
    (tmp_path / "a.geo").write_text(STRIP + more + "\n")
    gmsh(tmp_path, "-2 a.geo -o a.msh")
    flow = "-velocity 1,0 -initial 'sin(x + y)' -inflow_inlet 1 -ts_max_time 0.02 -dm_plex_filename"
    script, saved = (subcell(flow, name).summary for name in ("a.geo", "a.msh"))
    for key in ("cells", "dofs", "measure", "mass", "min", "max"):
        assert script[key] == pytest.approx(saved[key], rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("form", ["msh22", "msh22 -bin", "msh22 -part_ghosts", "msh40", "msh41 -part_ghosts",
                                  "msh41 -bin"])
def test_a_split_mesh_is_read_only_whole(subcell, tmp_path, form):
    (tmp_path / "a.geo").write_text(STRIP + BOTH + "\n")
    gmsh(tmp_path, f"-2 a.geo -part 3 -part_split -o a.msh -format {form}")
    parts = [(tmp_path / f"a_{n}.msh").read_bytes() for n in (1, 2, 3)]
    for some in (parts[:1], parts[2:], parts[:2]):
        (tmp_path / "b.msh").write_bytes(b"".join(some))
        assert "one part of a split mesh" in subcell.refuses(FLOW, "-dm_plex_filename b.msh")
    (tmp_path / "b.msh").write_bytes(b"".join(parts))
    assert subcell(FLOW, "-dm_plex_filename b.msh").summary["measure"] == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("form", ["msh22", "msh41"])
def test_a_whole_mesh_may_have_partitions(subcell, tmp_path, form):
    (tmp_path / "a.geo").write_text(STRIP + BOTH + "\nMesh 2; PartitionMesh 3; Mesh.PartitionSplitMeshFiles = 1;\n")
    (tmp_path / "b.geo").write_text(STRIP + BOTH + "\n")
    gmsh(tmp_path, f"-2 b.geo -part 3 -part_ghosts -o b_1.msh -format {form}")
    for name in ("a.geo", "b_1.msh"):
        run = subcell(FLOW, "-dm_plex_filename", name)
        assert run.summary["measure"] == pytest.approx(2, rel=1e-12) and "warning" not in run.err
