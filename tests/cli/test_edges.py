"""The edge-based scheme, which linear elements take for explicit steps."""

import math

import pytest

WAVE = "'0.5 + 0.5*sin(6*(x - t))*cos(5*(y - t/2))'"


def by_edges(subcell, *options, **more):
    run = subcell("-degree 1 -log_view", *options, **more)
    assert "SubcellEdges" in run.out and run.summary["mass_defect"] < 1e-13
    return run.summary


def square(tmp_path, h, more=""):
    (tmp_path / "square.geo").write_text(f"""SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, 1}};
        Mesh.MeshSizeMin = {h}; Mesh.MeshSizeMax = {h}; {more}\n""")
    return "-dm_plex_filename square.geo"


@pytest.mark.parametrize("cells", ["squares", "triangles", "irregular quadrilaterals"])
def test_a_wave_that_flows_in_converges_at_second_order(subcell, tmp_path, cells):
    """The last cells keep the Galerkin scheme, since their edges would give first order."""
    errors = []
    for n in (32, 64):
        mesh = f"-dm_plex_box_faces {n},{n}" if cells == "squares" else \
            square(tmp_path, 1 / n, f"Mesh.RecombineAll = {int(cells != 'triangles')};")
        run = subcell(mesh, f"-degree 1 -velocity 1,0.5 -initial {WAVE} -inflow {WAVE} -exact {WAVE}",
                      "-ts_max_time 1 -log_view")
        assert ("SubcellEdges" in run.out) == (cells != "irregular quadrilaterals")
        errors.append(run.summary["l1_error"])
    assert math.log2(errors[0] / errors[1]) > 1.9 and errors[1] < 2e-4


def test_a_jump_within_the_range_does_not_overshoot(subcell, tmp_path):
    block = "'abs(x - 0.5) < 0.2 && abs(y - 0.7) < 0.15 ? 370 : 330'"
    summary = by_edges(subcell, square(tmp_path, 0.02), "-velocity 0.5-y,x-0.5 -inflow 330 -afc_range 300,400",
                       f"-initial {block} -exact {block} -ts_max_time {2 * math.pi}")
    assert 330 - 1e-6 < summary["min_ever"] and summary["max_ever"] < 370 + 1e-6
    assert summary["l1_error"] < 40 * 1.4 * 0.02  # the jump, times its length, times one cell


def test_thin_cells_in_any_unit_give_the_same(subcell):
    def error(width, height):
        wave = WAVE.replace("x", f"x/{width}").replace("y", f"y/{height}")
        return by_edges(subcell, f"-dm_plex_simplex 1 -dm_plex_box_faces 20,20 -dm_plex_box_upper {width},{height}",
                        f"-velocity {width},{height / 2} -initial {wave} -inflow {wave} -exact {wave}",
                        "-ts_max_time 1")["l1_error"] / (width * height)

    assert error(1e3, 1e-3) == pytest.approx(error(1, 1), rel=1e-4)


def test_a_wave_crosses_a_seam_that_turns(subcell):
    wave = "'sin(6*(atan2(y, x) - t))'"
    options = [["-dm_plex_filename", subcell.root / "tests/mesh/cases/sector.geo"],
               f"-velocity -y,x -initial {wave} -exact {wave} -ts_max_time 1"]
    errors = [by_edges(subcell, *options, f"-dm_refine {k}", ranks=2)["l1_error"] for k in (2, 3)]
    assert math.log2(errors[0] / errors[1]) > 1.8


def test_the_history_has_the_fluxes_of_the_summary(subcell, tmp_path):
    summary = by_edges(subcell, "-dm_plex_box_faces 20,9 -velocity '6*y*(1-y),0' -inflow 1+t -ts_max_time 1",
                       "-history curve.csv", ranks=2)
    names, *_, last = (line.split(",") for line in (tmp_path / "curve.csv").read_text().splitlines())
    row = dict(zip(names, last))
    assert float(row["flux_left"]) == pytest.approx(-2) and summary["boundary_flux"]["right"] > 0.5
    assert float(row["flux_right"]) == pytest.approx(summary["boundary_flux"]["right"], rel=1e-9)


@pytest.mark.parametrize("cells", ["squares", "triangles"])
@pytest.mark.parametrize("wall", ["dirichlet", "robin"])
def test_a_tensor_a_source_and_walls_converge_at_second_order(subcell, tmp_path, cells, wall):
    """The tensor is not monotone on either mesh. The source is that of u = 1 + exp(-t) sin(4x + 3y)."""
    wave, slope = "exp(-t)*sin(4*x + 3*y)", "exp(-t)*cos(4*x + 3*y)"
    xx, xy, yy = 2e-3, 0.9e-3, 0.5e-3
    options = [f"-velocity 1,0 -diffusion {xx},{xy},{xy},{yy} -reaction 1 -initial '1 + {wave}' -exact '1 + {wave}'",
               f"-source '1 + 4*{slope} + {16 * xx + 24 * xy + 9 * yy}*{wave}'",
               f"-dirichlet '1 + {wave}' -ts_max_time 0.5"]
    if wall == "robin":
        options.append(f"-robin_top '0.01,1 + {wave} + {(4 * xy + 3 * yy) / 0.01}*{slope}'")
    errors = []
    for n in (20, 40):
        mesh = f"-dm_plex_box_faces {n},{n}" if cells == "squares" else \
            square(tmp_path, 1 / n, 'Physical Curve("top") = {3}; Physical Surface("all") = {1};')
        errors.append(by_edges(subcell, mesh, *options, "-afc_target muscl")["l1_error"])
    assert math.log2(errors[0] / errors[1]) > 1.8 and errors[1] < 5e-4


def test_the_layer_on_a_wall_converges_on_triangles(subcell, tmp_path):
    """The wall's nodes lie on a bound, and the flow leaves them along slanted edges."""
    errors = [by_edges(subcell, square(tmp_path, h, 'Physical Curve("bottom") = {1}; Physical Surface("all") = {1};'),
                       "-velocity 1,0 -diffusion 1e-3 -dirichlet_bottom 1 -inflow 0 -ts_max_time 0.7 -afc_target muscl",
                       "-exact '1 - erf(y/sqrt(4e-3*min(x, t) + 1e-30))'")["l1_error"] for h in (1 / 32, 1 / 64)]
    assert errors[1] < errors[0] / 2.8 and errors[1] < 2.5e-3


def test_local_steps_take_every_term_on_any_ranks(subcell, tmp_path):
    mesh = square(tmp_path, 0.04, """Mesh.MeshSizeMin = 0; Field[1] = MathEval; Background Field = 1;
        Field[1].F = "0.002 + 0.2*sqrt((x - 0.6)^2 + y^2)";
        Physical Curve("bottom") = {1}; Physical Surface("all") = {1};""")
    options = [mesh, "-velocity 1,0.1 -dispersion 1e-3,1e-4 -reaction 0.5 -source '0.4*(abs(y - 0.3) < 0.1)'",
               "-dirichlet_bottom 'x > 0.5' -inflow 'y < 0.2' -ts_max_time 2 -afc_target muscl"]
    one, two = (by_edges(subcell, *options, ranks=ranks) for ranks in (1, 2))
    even = by_edges(subcell, *options, "-step_levels 1")
    assert one["steps"] < even["steps"] / 3
    assert all(run["min_ever"] > -1e-14 and run["max_ever"] < 1 + 1e-14 for run in (one, two))
    # The edges' weights are rounded to single precision after sums whose order depends on the ranks.
    assert two["mass"] == pytest.approx(one["mass"], rel=1e-7) and one["mass"] == pytest.approx(even["mass"], rel=2e-3)


@pytest.mark.parametrize("cells", [64, 144, 256])
def test_a_front_draws_the_right_mass_from_a_dirichlet_inlet(subcell, cells):
    """By Ogata and Banks's solution that is v t + D / v. The Péclet numbers of the cells run from 8 to 2."""
    summary = by_edges(subcell, f"-dm_plex_dim 1 -dm_plex_box_faces {cells} -velocity 1 -diffusion 2e-3",
                       "-dirichlet_left 1 -initial 0 -ts_max_time 0.5 -ts_type multirate_ssp -afc_target muscl")
    assert summary["mass"] == pytest.approx(0.502, abs=5e-4)


def test_only_a_diffusion_that_smooths_the_state_takes_the_galerkin_target(subcell):
    flow = "-dm_plex_box_faces 32,32 -velocity 1,0.5 -inflow y -reaction 1 -ts_max_time 0.5"
    by_edges(subcell, flow, "-diffusion 1e-4")
    assert "explicit_muscl" not in subcell(flow, "-degree 1 -diffusion 5e-3").out
