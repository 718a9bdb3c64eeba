"""Meshes through the program. tests/mesh covers every kind of mesh and file within one process."""

import math
import re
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


CUBE = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Transfinite Curve{:} = 6; Transfinite Surface{:};
Recombine Surface{:}; Transfinite Volume{1}; Periodic Surface{2} = {1} Translate {1, 0, 0};
"""
WEDGE = """Point(1) = {1, 0, 0}; Extrude {1, 0, 0} { Point{1}; } Extrude {0, 0, 1} { Curve{1}; }
side[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 3} { Surface{5}; }; Transfinite Curve{:} = 6; Transfinite Surface{:};
Recombine Surface{:}; Transfinite Volume{1}; Periodic Surface{side[0]} = {5} Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 3};
"""
AT_REST = "-velocity 0,0,1 -inflow 0 -initial 0 -degree 1 -ts_max_time 0 -dm_plex_filename"


def saved(folder, script, form="msh22"):
    (folder / "a.geo").write_text(script + "\n")
    gmsh(folder, f"-3 a.geo -o a.msh -format {form}")
    return folder / "a.msh"


@pytest.mark.parametrize("more, dofs", [
    ("", 180),
    ("Mesh.ElementOrder = 3; Mesh.ScalingFactor = 1e-6; Physical Volume(1) = {1};", 180),
    ("Periodic Surface{4} = {3} Translate {0, 1, 0};", 150),
    ("Periodic Surface{4} = {3} Translate {0, 1, 0}; Periodic Surface{6} = {5} Translate {0, 0, 1};", 125),
])
def test_transfinite_surfaces_are_joined_whole(subcell, tmp_path, more, dofs):
    (tmp_path / "a.geo").write_text(CUBE + more + "\n")
    assert subcell(AT_REST, "a.geo").summary["dofs"] == dofs


@pytest.mark.parametrize("form", ["msh22", "msh40", "msh41 -bin", "msh41 -part 3"])
def test_a_saved_seam_is_joined_whole(subcell, tmp_path, form):
    groups = "Physical Volume(1) = {1}; Physical Volume(2) = {1}; Physical Surface(3) = {1, 2};"
    run = subcell(AT_REST, saved(tmp_path, CUBE + groups, form))
    assert run.summary["dofs"] == 180 and "warning" not in run.err


@pytest.mark.parametrize("script", [CUBE, WEDGE], ids=["shift", "rotation"])
def test_a_seam_without_a_transformation(subcell, tmp_path, script):
    path = saved(tmp_path, script)
    path.write_text(re.sub("Affine.*\n", "", path.read_text()))
    assert subcell(AT_REST, path).summary["dofs"] == 180


def test_a_seam_of_unknown_entities(subcell, tmp_path):
    path = saved(tmp_path, CUBE)
    path.write_text(path.read_text().replace("\n2 2 1\nAffine", "\n2 12 11\nAffine"))
    run = subcell(AT_REST, path)
    assert run.summary["dofs"] == 180 and "Surface 12 and Surface 11" in run.err


def test_a_wall_beside_a_seam_is_not_joined(subcell, tmp_path):
    second = "Box(2) = {0, 1, 0, 1, 1, 1}; Coherence; Transfinite Curve"
    script = CUBE.replace("Transfinite Curve", second).replace("Volume{1}", "Volume{:}")
    (tmp_path / "a.geo").write_text(script)
    assert subcell(AT_REST, "a.geo").summary["dofs"] == 6 * 11 * 6 - 36


def test_a_profile_comes_back_after_a_period(subcell, tmp_path):
    (tmp_path / "a.geo").write_text(CUBE)
    wave = "'sin(2 * pi * x)'"
    flow = f"-velocity 1,0,0 -initial {wave} -exact {wave} -inflow 0 -degree 3 -afc_limit 0 -ts_max_time 1"
    error = subcell(flow, "-dm_plex_filename a.geo").summary["l2_error"]
    box = subcell(flow, "-dm_plex_dim 3 -dm_plex_box_faces 5,5,5 -dm_plex_box_bd periodic,none,none")
    assert error < 0.02 and error == pytest.approx(box.summary["l2_error"], rel=1e-6)


def test_a_seam_that_does_not_match_is_refused(subcell, tmp_path):
    path = saved(tmp_path, CUBE)
    text, count = re.subn(r"(?m)^(\d+ 1) 0\.(4|399)\d* (0\.(4|399)\d*)$", r"\1 0.45 \3", path.read_text())
    assert count == 1
    path.write_text(text)
    assert "Surface 2 and Surface 1 do not match" in subcell.refuses(AT_REST, path)


def test_a_seam_whose_diagonals_differ_is_refused(subcell, tmp_path):
    script = CUBE.replace("Recombine Surface{:}; Transfinite Volume{1};", "")
    errors = []
    for way in ("Left", "Right"):
        (tmp_path / "a.geo").write_text(script + f"Transfinite Surface{{2}} {way};\n")
        run = subcell(AT_REST, "a.geo", status=None)
        errors += [run.err] if run.status else []
    assert len(errors) == 1 and "Surface 2 and Surface 1 do not match: their faces differ" in errors[0]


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
