"""OpenFOAM cases: how they are read, their flows at degree 1 and up, and the results that go back."""

import shutil

import numpy as np
import pytest
from foam_files import Case

AGE = "-steady -source 1 -inflow_inlet 0 -diffusion 0.01"
FLOWS = "-velocity_field phi -degree 1"
FILL = "-inflow_inlet 1 -ts_max_time 0.5"
PERIODIC = ("inlet", "outlet", "lower", "upper", "planes", "planes")


def along_x(x, y, z):
    return (1.0, 0, 0)


def quarters(x, y, z):
    return int(x > 1) + 2 * int(y > 0.5)


def skewed(x, y, z):
    return 2 * x + 0.2 * np.sin(np.pi * x) * y, y + 0.1 * np.sin(np.pi * y) * np.cos(3 * x), z / 10


def age(run):
    return run.summary["boundary_mean"]["outlet"]


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("form, packed, processor, ranks", [
    ("ascii", True, None, 1), ((32, 64), False, quarters, 3), ((64, 32), True, quarters, 1)])
def test_every_form_of_a_case_gives_the_volume_over_the_flow(subcell, tmp_path, degree, form, packed, processor, ranks):
    case = Case(tmp_path / "a", form=form, processor=processor).put_flows(psi=lambda x, y: 4 * y * y)
    if packed:
        case.compress()
    run = subcell(case.options, AGE, f"-velocity_field phi -degree {degree}", ranks=ranks)
    assert age(run) == pytest.approx(0.5, rel=1e-5) and "solved in 2D, in x and y" in run.out + run.err
    assert run.summary["boundary_flow"] == pytest.approx({"inlet": -4, "outlet": 4, "walls": 0}, abs=1e-6)


@pytest.mark.parametrize("layers, options", [
    (1, "-degree 1"), (1, "-degree 3 -dm_refine 1"), (2, "-degree 2 -dm_refine 1")])
def test_flows_give_a_uniform_velocity_exactly_on_skewed_cells(subcell, tmp_path, layers, options):
    sides = ("inlet", "outlet", "in", "out") + 2 * ("planes" if layers == 1 else "walls",)
    case = Case(tmp_path / "a", (4, 3, layers), skewed, sides).put_flows(psi=lambda x, y: y - x / 2)
    run = subcell(case.options, "-velocity_field phi -steady -source 2 -inflow x+2*y -exact x+2*y",
                  "-afc_scheme galerkin -snes_rtol 1e-11", options)
    assert run.summary["l1_error"] < 1e-7 and run.summary["velocity_correction"] < 1e-12


def test_flows_keep_their_velocity_in_another_plane_and_at_another_scale(subcell, tmp_path):
    case = Case(tmp_path / "a", (8, 1, 4), lambda x, y, z: (2 * x, 5 + y / 4, z),
                ("inlet", "outlet", "planes", "planes", "walls", "walls")).put_flows()
    for degree in (0, 1):
        run = subcell(case.options, AGE, f"-velocity_field phi -degree {degree} -dm_plex_scale 3")
        assert age(run) == pytest.approx(6, rel=1e-5) and "in x and z" in run.out + run.err


def test_a_solvers_imbalance_is_removed_but_a_source_is_kept(subcell, tmp_path):
    case = Case(tmp_path / "a").put_flows(leak=lambda x: 1e-5 * np.sin(9 * x))
    run = subcell(case.options, FLOWS, FILL, "-initial 1")
    assert run.summary["max"] - run.summary["min"] < 1e-12 and 1e-6 < run.summary["velocity_correction"] < 1e-4
    case.put_flows(leak=lambda x: x / 20)
    run = subcell(case.options, FLOWS, FILL, "-initial 1")
    assert "so it is kept" in run.err and run.summary["boundary_flow"]["outlet"] == pytest.approx(1.1)


def test_frames_are_the_times_that_have_the_flows(subcell, tmp_path):
    case = Case(tmp_path / "a", (16, 2, 1), scheme="Euler").put_cells(0, "U", along_x)
    case.put_flows(1).put_flows(2, lambda x, y: 2 * y)
    run = subcell(case.options, FLOWS, FILL, case.output, "-field_name c")
    assert run.summary["mass"] == pytest.approx(0.625, rel=1e-4) and "begin at time 1" in run.out + run.err
    assert case.result(1.5).mean() * 2 == pytest.approx(run.summary["mass"], rel=1e-12)


@pytest.mark.parametrize("processor", [None, quarters])
@pytest.mark.parametrize("velocity", ["phi", "U"])
def test_cyclics_are_joined(subcell, tmp_path, processor, velocity):
    case = Case(tmp_path / "a", sides=PERIODIC, processor=processor).put_flows(psi=lambda x, y: y - 3 * x)
    case.put_cells(0, "U", lambda x, y, z: (1.0, 3, 0))
    for half in () if processor else ("lower", "upper"):
        case.edit("constant/polyMesh/boundary", f"neighbourPatch {half}", "coupleGroup ends")
    run = subcell(case.options, AGE, f"-velocity_field {velocity} -degree 1")
    assert age(run) == pytest.approx(2, rel=1e-5) and sorted(run.summary["boundary_flow"]) == ["inlet", "outlet"]


@pytest.mark.parametrize("layers", [1, 2])
def test_a_spiral_flow_crosses_rotational_cyclics(subcell, tmp_path, layers):
    case = Case(tmp_path / "a", (4, 6, layers), lambda r, a, z: ((1 + r) * np.cos(a), (1 + r) * np.sin(a), z),
                PERIODIC[:4] + 2 * ("planes" if layers == 1 else "walls",))
    case.put_flows(psi=lambda x, y: np.arctan2(y, x) - np.log(x * x + y * y))
    assert age(subcell(case.options, AGE, FLOWS)) == pytest.approx(1.5 * 6 * np.sin(1 / 6), rel=1e-5)


def test_a_baffle_parts_its_two_sides(subcell, tmp_path):
    case = Case(tmp_path / "a", baffle=lambda axis, index: axis == 1 and index[1] == 2,
                processor=lambda x, y, z: int(x > 1)).put_flows()
    run = subcell(case.options, FLOWS, "-steady -inflow_inlet y>0.5 -diffusion 1 -probe_points 1,0.49,1,0.51")
    assert [probe["value"] for probe in run.summary["probes"]] == pytest.approx([0, 1], abs=1e-6) and not run.err
    narrow = Case(tmp_path / "b", baffle=lambda axis, index: axis == 1 and index[:2] == (3, 2)).put_flows()
    assert "-degree 0" in subcell.refuses(narrow.options, FLOWS, AGE)


@pytest.mark.parametrize("degree", [0, 1])
def test_zones_are_regions_and_may_overlap(subcell, tmp_path, degree):
    case = Case(tmp_path / "a", processor=quarters, form=(32, 64)).put_flows()
    case.put_zones(left=lambda x, y, z: x < 1.25, low=lambda x, y, z: y < 0.25)
    run = subcell(case.options, f"-velocity_field phi -degree {degree} -steady -inflow 0",
                  "-source_left 1 -initial_low 1", ranks=2)
    assert age(run) == pytest.approx(1.25, rel=1e-5)


def test_the_region_and_the_results_with_the_latest_flow_are_taken(subcell, tmp_path):
    Case(tmp_path / "a", region="solid").put_cells(9, "T", lambda x, y, z: 1.0)
    Case(tmp_path / "a", region="fluid").put_flows(1)
    case = Case(tmp_path / "a", region="fluid", processor=quarters).put_flows(2, lambda x, y: 2 * y)
    run = subcell(case.options, FLOWS, AGE, case.output, "-field_name c")
    assert age(run) == pytest.approx(1, rel=1e-5) and "decomposed results, which reach time 2" in run.out + run.err
    assert '"fluid" is solved' in run.out + run.err and case.result(2).max() > 0.9
    Case(tmp_path / "a", region="fluid").put_flows(2, lambda x, y: 4 * y)
    assert age(subcell(case.options, FLOWS, AGE)) == pytest.approx(0.5, rel=1e-5)


def test_a_history_comes_from_the_results_that_have_more_of_it(subcell, tmp_path):
    Case(tmp_path / "a", (16, 2, 1), scheme="Euler").put_flows(0).put_flows(1)
    case = Case(tmp_path / "a", (16, 2, 1), processor=quarters, scheme="Euler")
    case.put_flows(0).put_flows(0.5, lambda x, y: 2 * y).put_flows(1)
    assert subcell(case.options, FLOWS, FILL).summary["mass"] == pytest.approx(0.75, rel=1e-4)


def test_macros_includes_and_patterns_are_followed_and_code_is_not_run(subcell, tmp_path):
    case = Case(tmp_path / "a", (16, 2, 1), lambda x, y, z: (500000.3 + 2 * x, 5400000.3 + y, z))
    case.put("0/speeds", "dictionary", 'flow { speed 1; } fixed { type fixedValue; } other #calc "1/0";')
    case.put("0/U", "volVectorField", """#include "speeds"
        #includeIfPresent "nothing"
        dimensions [velocity]; internalField uniform ($:flow.speed 0 0); /* a comment; */
        boundaryField { #includeEtc "no/such/file"
            ".*" { type noSlip; } "in(let|flow)" { $fixed; value ${internalField}; } // and another {
            wall { type slip; } outlet { type zeroGradient; code #{ exit(1); } #}; } }""")
    run = subcell(case.options, "-velocity_field U", FILL)
    assert run.summary["mass"] == pytest.approx(0.5, rel=1e-6) and run.summary["velocity_correction"] < 1e-6
    case.edit("0/U", "$:flow.speed", "$other")
    message = subcell.refuses(case.options, "-velocity_field U", FILL)
    assert '0/U: cannot read internalField of "U": it needs #calc' in message


@pytest.mark.parametrize("name, old, new, cause", [
    ("constant/polyMesh/points", "90(", "2000000000(", "cut short"),
    ("constant/polyMesh/faces", "4(10 12", "4(10 912", "no point 912"),
    ("constant/polyMesh/faces", "4(10 12", "4(10 x", 'line 2: the file is damaged: expected a whole number'),
    ("constant/polyMesh/owner", "140(0", "140(-3", "no cell -3"),
    ("constant/polyMesh/boundary", "nFaces 16", "nFaces 15", "should start at face"),
    ("constant/polyMesh/boundary", "type wall", "type cyclicAMI", "cyclicAMI, which is not supported"),
    ("constant/polyMesh/boundary", "type wall", "type cyclic", "no other half"),
    ("0/phi", "52(", "53(0 ", "53 values, but the mesh needs 52"),
    ("0/phi", "52(", "52(nan ", "a finite number"),
    ("0/phi", "outlet {", "exit {", 'the patch "outlet"'),
    ("0/phi", "dimensions", '#include "phi"\ndimensions', "nested too deeply")])
def test_a_damaged_file_is_named_with_the_cause(subcell, tmp_path, name, old, new, cause):
    case = Case(tmp_path / "a").put_flows()
    case.edit(name, old, new)
    message = subcell.refuses(case.options, FLOWS, AGE)
    assert f"a/{name}" in message and cause in message


def test_cases_that_are_not_supported_are_named(subcell, tmp_path):
    case = Case(tmp_path / "a", scheme="Euler").put_flows(0).put_flows(1)
    (case.folder / "processors4" / "2").mkdir(parents=True)
    assert "collated" in subcell.refuses(case.options, FLOWS, FILL)
    shutil.rmtree(case.folder / "processors4")
    case.put("1/polyMesh/points", "vectorField", case.listed(2 * case.points))
    assert "meshes that move" in subcell.refuses(case.options, FLOWS, FILL)
    case = Case(tmp_path / "b", processor=quarters).put_flows()
    shutil.rmtree(case.folder / "processor3")
    assert "processor3, which is not there" in subcell.refuses(case.options, "-velocity_field phi", AGE, ranks=2)


def test_flows_are_refused_where_elements_would_split_a_cell(subcell, tmp_path):
    case = Case(tmp_path / "a", (2, 2, 2), sides=("inlet", "outlet") + 4 * ("walls",)).put_flows()
    case.put_cells(0, "U", along_x)
    # A point in the middle of an edge of the domain gives two faces five points each.
    case.put("constant/polyMesh/points", "vectorField", case.listed([*case.points, case.points[9] / 2]))
    case.edit("constant/polyMesh/faces", "4(0 9 10 1)", "5(0 27 9 10 1)")
    case.edit("constant/polyMesh/faces", "4(0 3 12 9)", "5(0 3 12 9 27)")
    assert "Give -degree 0" in subcell.refuses(case.options, FLOWS, AGE)
    run = subcell(case.options, "-velocity_field U -degree 1 -initial x -ts_max_time 0 -field_name c", case.output)
    assert "split into tetrahedra" in run.out + run.err
    assert case.result(0) == pytest.approx(case.centres[:, 0], abs=1e-6)


def test_a_velocity_that_is_not_the_solvers_flow_is_refused(subcell, tmp_path):
    case = Case(tmp_path / "a").put_flows(units="1 0 -1").put_cells(0, "U", along_x)
    case.put_cells(0, "rho", lambda x, y, z: 1.0)
    subcell(case.options, "-velocity_field U", AGE)
    case.put_cells(0, "rho", lambda x, y, z: 1 + x)
    assert "-velocity_field phi and -storage rho" in subcell.refuses(case.options, "-velocity_field U", AGE)
    assert age(subcell(case.options, FLOWS, AGE, "-source rho -storage rho")) == pytest.approx(4, rel=1e-5)
    assert "is a mass flux" in subcell(case.options, "-velocity_field phi", FILL).err
    case.put("constant/MRFProperties", "dictionary", "rotor { cellZone a; active no; omega 1; }")
    subcell(case.options, "-velocity_field U -velocity_divergence keep", AGE)
    case.edit("constant/MRFProperties", "active no;", "")
    assert "rotating frame" in subcell.refuses(case.options, "-velocity_field U -velocity_divergence keep", AGE)


def test_a_wall_function_is_refused_only_where_it_decides_a_flux(subcell, tmp_path):
    case = Case(tmp_path / "a").put_flows()
    case.put_cells(0, "nut", lambda x, y, z: 0.01, walls="type nutkWallFunction; value uniform 0.001;",
                   inlet="type calculated; value uniform 0;")
    hot = "-steady -dirichlet_walls 1 -inflow_inlet 0"
    assert "-degree 0" in subcell.refuses(case.options, FLOWS, hot, "-diffusion 1e-3+nut", ranks=2)
    subcell(case.options, FLOWS, hot, "-diffusion 1+nut")
    subcell(case.options, FLOWS, "-steady -dirichlet_inlet 1 -diffusion 1e-3+nut")


def test_a_fields_name_with_a_dot_is_explained(subcell, tmp_path):
    case = Case(tmp_path / "a").put_flows().put_cells(0, "alpha.water", lambda x, y, z: 0.8 * (x < 0.5))
    assert "alpha_water" in subcell.refuses(case.options, FLOWS, "-initial alpha.water")
    assert subcell(case.options, FLOWS, "-initial alpha_water -ts_max_time 0").summary["mass"] == pytest.approx(0.4)


@pytest.mark.parametrize("options, form, processor, ranks", [
    ("-degree 0", "ascii", None, 2), ("-degree 0", (32, 64), quarters, 3),
    ("-degree 2 -dm_refine 1", "ascii", quarters, 2)])
def test_a_result_goes_to_its_own_cells(subcell, tmp_path, options, form, processor, ranks):
    case = Case(tmp_path / "a", form=form, processor=processor).put_flows(7)
    subcell(case.options, "-velocity_field phi -initial x+5*y -inflow 5*y -ts_max_time 0 -field_name c", options,
            case.output, ranks=ranks)
    assert case.result(7) == pytest.approx(case.centres @ (1, 5, 0), abs=1e-6)
    assert case.result(7, patch="inlet") == pytest.approx(5 * case.centres[:4, 1], abs=0.126)
    assert (case.folder / "case.foam").exists()


def test_frames_of_a_result_do_not_change_how_the_case_is_read(subcell, tmp_path):
    case = Case(tmp_path / "a", scheme="Euler").put_flows(3)
    options = [*case.options, *case.output, "-velocity_field", "phi", "-field_name", "c"]
    mass = subcell(options, FILL, "-output_interval 0.25").summary["mass"]
    assert [2 * case.result(time).mean() for time in (3, 3.25, 3.5)] == pytest.approx([0, 0.25, mass], abs=1e-6)
    before = case.files()
    subcell(options, FILL, "-output_interval 0.25")
    assert case.files() == before


def test_a_users_field_is_replaced_only_on_request(subcell, tmp_path):
    case = Case(tmp_path / "a", processor=quarters).put_flows().put_cells(0, "U", along_x)
    case.put_cells(0, "T", lambda x, y, z: 300.0).compress()
    before = case.files()
    options = [*case.options, "-velocity_field", "phi"]
    for more, cause in [("-field_name T", "-output_overwrite"), ("-field_name U -output_overwrite", "not a scalar"),
                        ("-field_name ../T", "cannot name a field"), ("-output b.foam", "the case that was read")]:
        assert cause in subcell.refuses(options, case.output, AGE, more)
    assert "OpenFOAM case" in subcell.refuses("-problem circular", case.output)
    assert case.files() == before
    subcell(options, case.output, AGE, "-field_name T -output_overwrite")
    assert case.result(0, "T").max() < 3 and not list(case.folder.rglob("T.gz"))
    run = subcell(options, case.output, AGE, status=None)
    assert "-field_name" in run.err and all(path.read_bytes() == before[path] for path in case.folder.rglob("U.gz"))
