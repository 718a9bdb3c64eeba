"""Several species: exact solutions, bounds, atoms, and every way to run and to store them."""

import meshio
import numpy as np
import pytest
from test_diffusion import TIGHT, order, probed

LINE = "-dm_plex_dim 1"
CHANNEL = ("-dm_plex_box_faces 18,6 -dm_plex_box_upper 3,1 -velocity '4*y*(1-y),0' -diffusion 1e-3 -species a,b,c "
           "-a_inflow_left 'y<0.5' -b_inflow_left 'y>=0.5'")
SWIRL = "-dm_plex_box_faces 8,8 -stream_function 'sin(pi*x)^2*sin(pi*y)^2/3'"
HALVES = "-species a,b,c -a_initial 'x + 0.3*y < 0.6' -b_initial 'x + 0.3*y >= 0.6'"
ROBERTSON = ("-species a,b,c -a_initial 1 -a_source '-0.04*a + 1e4*b*c' -b_source '0.04*a - 1e4*b*c - 3e7*b^2' "
             "-c_source 3e7*b^2 -ts_max_time 40 -probe_points 0.5")


def burning(rate):
    return f"-source -{rate}*a*b -c_source {rate}*a*b"


def each(summary, key):
    return np.array([part[key] for part in summary["species"].values()])


def at_probes(summary):
    return np.array([probed(part) for part in summary["species"].values()])


def stays_non_negative(summary):
    for part in summary["species"].values():
        assert part["guaranteed_range"][0] == 0 and part.get("min_ever", part["min"]) >= -1e-14


@pytest.mark.parametrize("cells, error", [("-degree 0 -dm_plex_box_faces 400", 1e-4), ("-dm_plex_box_faces 100", 2e-6),
                                          ("-degree 4 -dm_plex_box_faces 25", 2e-6)])
def test_a_chain_of_decays(subcell, cells, error):
    summary = subcell(LINE, cells, "-dm_plex_box_upper 100 -velocity 1 -diffusion 2 -steady -species a,b,c",
                      "-a_reaction 0.05 -b_source 0.05*a-0.03*b -c_source 0.03*b -c_reaction 0.01",
                      "-dirichlet_left 0 -a_dirichlet_left 1 -probe_points 20,60").summary
    assert at_probes(summary).T == pytest.approx(
        np.array([[0.400084, 0.416767, 0.165729], [0.064041, 0.295106, 0.478233]]), abs=error)
    stays_non_negative(summary)


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_a_flame_stands_where_the_fluxes_meet(subcell, degree):
    summary = subcell(LINE, burning(1e9), f"-degree {degree} -dm_plex_box_faces 100 -diffusion 1 -steady",
                      "-species a,b,c -dirichlet 0 -a_dirichlet_left 1 -b_dirichlet_right 2",
                      "-probe_points 0.3,0.36").summary
    a, b, c = (part["boundary_flux"] for part in summary["species"].values())
    assert [a["left"], b["right"], c["left"] + c["right"]] == pytest.approx([-3, -3, 3], rel=3e-3)
    assert a["left"] + a["right"] == pytest.approx(-c["left"] - c["right"], rel=1e-6)
    assert at_probes(summary)[:2] == pytest.approx(np.array([[0.1, 0], [0, 0.08]]), abs=4e-3)


@pytest.mark.parametrize("more, error", [("", 1e-6), ("-degree 0", 1e-6), ("-diffusion 1", 1e-6),
                                         ("-velocity 1 -dm_plex_box_bd periodic", 5e-5)])
def test_robertsons_kinetics(subcell, more, error):
    """With a flow the steps are explicit, and a stage that lagged behind the slow reaction would err by 1e-3."""
    summary = subcell(LINE, "-dm_plex_box_faces 8", ROBERTSON, more).summary
    assert at_probes(summary).ravel() == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=error)
    assert summary["mass"] == pytest.approx(1, abs=1e-12) and summary["steps"] < 200


def test_two_porosities(subcell, tmp_path):
    subcell(LINE, "-dm_plex_box_faces 200 -dm_plex_box_upper 10 -species m,i -immobile i -m_storage 0.2",
            "-i_storage 0.15 -m_source 0.02*(i-m) -i_source 0.02*(m-i) -velocity 0.1 -diffusion 0.005 -inflow 1",
            "-ts_max_time 10 -output_times 2,4,10 -probe_points 1 -probe_output u.csv")
    table = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True)
    assert table["m"] == pytest.approx([0.427427, 0.839747, 0.924825], abs=5e-5) and all(table["i"] < table["m"])


@pytest.mark.parametrize("rate", ["1e-9", "1", "1e3", "1e9"])
@pytest.mark.parametrize("cells", ["-degree 0", "-degree 1 -dm_plex_simplex 1", "-degree 2"])
def test_a_steady_mixer_keeps_its_atoms_at_any_rate(subcell, rate, cells):
    summary = subcell(CHANNEL, burning(rate), cells, "-steady").summary
    a, b, c = (sum(part["boundary_flux"].values()) for part in summary["species"].values())
    assert c > 0 and [a, b] == pytest.approx([-c, -c], abs=1e-7)
    stays_non_negative(summary)


@pytest.mark.parametrize("problem", [
    f"{CHANNEL} -source -1e6*(a*b-0.1*c) -c_source 1e6*(a*b-0.1*c)",
    f"{CHANNEL} {burning(1e6)} -diffusion 1e-2 -a_diffusion 1e-4",
    f"{SWIRL} {burning(1e9)} -diffusion 1e-3 -species a,b,c -a_dirichlet_left 1 -b_dirichlet_right 1 -c_dirichlet 0"])
def test_fast_reactions_converge_when_reversible_or_unequal_or_in_an_eddy(subcell, problem):
    summary = subcell(problem, "-steady").summary
    a, b, c = (sum(part["boundary_flux"].values()) for part in summary["species"].values())
    assert c > 1e-3 and [a, b] == pytest.approx([-c, -c], abs=1e-7) and summary["max"] < 1.03


@pytest.mark.parametrize("rate", ["1e-9", "10", "1e4", "1e9"])
@pytest.mark.parametrize("transport", [f"{SWIRL} -degree 0", f"{SWIRL} -degree 1 -dm_plex_simplex 1",
                                       f"{SWIRL} -diffusion 1e-3", "-dm_plex_box_faces 6,6 -diffusion 0.1"])
def test_a_closed_vessel_keeps_its_atoms_at_any_rate(subcell, rate, transport):
    start, end = (subcell(transport, HALVES, burning(rate), f"-ts_max_time {time}").summary for time in (0, 0.5))
    a, b, c = each(end, "mass") - each(start, "mass")
    assert c > 0 and [a, b] == pytest.approx([-c, -c], abs=1e-12) and end["steps"] < 150
    stays_non_negative(end)


def test_steps_stay_long_when_a_reaction_becomes_fast(subcell):
    """The catalyst grows by e^20."""
    summary = subcell(LINE, "-dm_plex_box_faces 20 -velocity 1 -species a,b -immobile b -a_inflow 1 -b_initial 1e-3",
                      "-a_source -a*b -b_source 10*b -ts_max_time 2 -probe_points 0.5").summary
    assert summary["steps"] < 200 and at_probes(summary).ravel() == pytest.approx([0, 1e-3 * np.exp(20)], 1e-3, 1e-9)


STREAM = "-dm_plex_box_faces 10,3 -dm_plex_box_upper 1,0.3 -dm_plex_simplex 1 -velocity 1,0 -species a,b,c -c_inflow 0"
OUTLET = "-probe_points " + ",".join(f"0.95,{0.01 + 0.04 * k:.2f}" for k in range(8))


@pytest.mark.parametrize("rate, how, ranks", [
    ("1e7", "-ts_max_time 2", 1), ("1e7*(x>0.3+0.3*y)", "-ts_max_time 2", 2), ("200", "-steady", 1),
    ("1e7*(x>0.3+0.3*y)", "-ts_max_time 2 -degree 1 -ts_type bounded_dirk", 1), ("1e7", "-ts_max_time 2 -degree 0", 1),
    ("1e7*(x>0.3+0.3*y)", "-steady -degree 3", 3), ("1e7*(x>0.3+0.3*y)", "-steady -snes_type newtonls", 1)])
def test_mixed_reactants_leave_a_thin_front_without_stripes(subcell, rate, how, ranks):
    """At an inlet or a barrier, all of a reacts. Limiters that differ between species would leave errors of 30%."""
    summary = subcell(STREAM, OUTLET, "-a_inflow 1 -b_inflow 1.5", burning(rate), how, ranks=ranks).summary
    assert at_probes(summary).T == pytest.approx(np.tile([0, 0.5, 1], (8, 1)), abs=2e-3)


@pytest.mark.parametrize("rate", [200, 1e7])
def test_reactants_that_enter_apart_keep_a_sharp_layer(subcell, rate):
    """Only numerical diffusion mixes them, so the product measures it."""
    options = STREAM, "-dm_plex_box_faces 20,6 -a_inflow y>0.14 -b_inflow y<=0.14 -steady", burning(rate)
    high, low = (subcell(*options, more).summary["species"]["c"]["mass"] for more in ("", "-afc_scheme lo"))
    assert high < 0.35 * low


def test_a_resolved_reaction_at_an_inlet_keeps_its_accuracy(subcell):
    a = "(0.5*exp(-2.3*x)/(1.5-exp(-2.3*x)))"
    summary = subcell(STREAM, "-dm_plex_simplex 0 -degree 3 -a_inflow 1 -b_inflow 1.5 -ts_max_time 2", burning(4.6),
                      f"-a_exact {a} -b_exact {a}+0.5 -c_exact 1-{a}").summary
    assert each(summary, "l1_error").max() < 5e-5


def test_a_fast_reaction_leaves_the_difference_of_its_reactants_as_a_tracer(subcell):
    """Here a - b = cos(pi x) exp(-pi^2 t), and the two do not meet."""
    run = subcell(LINE, "-dm_plex_box_faces 30 -diffusion 1 -species a,b,c -ts_max_time 0.1", burning(1e8),
                  "-a_initial max(cos(pi*x),0) -b_initial max(-cos(pi*x),0) -a_exact max(cos(pi*x),0)*exp(-pi^2*t)")
    assert run.summary["species"]["a"]["l1_error"] < 2e-4


@pytest.mark.parametrize("cells, least", [("-degree 1", 1.8), ("-degree 2", 2.7),
                                          ("-degree 3 -dm_plex_simplex 1", 3.6)])
@pytest.mark.parametrize("kind", [f"{TIGHT} -diffusion 0.1", "-ts_max_time 0.2"])
def test_kinetics_keep_the_order(subcell, cells, least, kind):
    a, b = "(2 + sin(2*x + y))", "exp(x - y/2)"
    spread = "diffusion" in kind
    terms = ["-a_exact", a, "-b_exact", b, "-a_initial", a, "-b_initial", b,
             "-a_source", f"2.5*cos(2*x + y) + {0.5 * spread}*sin(2*x + y) + {a}*{b} - a*b",
             "-b_source", f"{0.75 - 0.125 * spread}*{b} + {a}^2*{b} - a^2*b"]
    wall = "dirichlet" if spread else "inflow"
    coarse, fine = (subcell(cells, kind, f"-dm_plex_box_faces {n},{n} -velocity 1,0.5 -species a,b", terms,
                            [f"-a_{wall}", a, f"-b_{wall}", b]).summary for n in (8, 16))
    assert order(coarse, fine) > (least if spread else min(least, 2.9) - 0.4)


@pytest.mark.parametrize("problem", [
    "-velocity 0.5-y,x-0.5 -c_inflow 1 -ts_max_time 1 -a_initial hypot(x-0.5,y-0.7)<0.17 "
    "-b_initial (hypot(x-0.5,y-0.7)>=0.17)*(x<0.5) -c_initial (hypot(x-0.5,y-0.7)>=0.17)*(x>=0.5)",
    "-velocity 1,0.4 -steady -a_inflow y>0.4 -b_inflow (y<=0.4)*(x<0.3) -c_inflow (y<=0.4)*(x>=0.3)"])
def test_fractions_add_up_at_jumps(subcell, tmp_path, problem):
    run = subcell("-dm_plex_box_faces 16,16 -species a,b,c -output u.vtu -output_cells linear", problem)
    fields = meshio.read(tmp_path / "u.vtu").point_data
    assert np.abs(fields["a"] + fields["b"] + fields["c"] - 1).max() < 1e-3 and "a + b + c stays within" in run.out
    assert all(each(run.summary, "min") > -1e-14) and run.summary["mass_defect"] < 1e-7


def test_a_reactant_and_its_product_are_no_fractions_of_nothing(subcell):
    run = subcell(CHANNEL, burning(1e9), "-degree 0 -ts_max_time 1")
    assert "a + c" not in run.out and "reactions of a, b implicit at each node" in run.out


@pytest.mark.parametrize("kind", ["-steady", "-ts_max_time 0.5", "-ts_max_time 0.5 -ts_type bounded_dirk -ts_dt 0.1"])
def test_species_that_do_not_react_are_as_each_alone(subcell, kind):
    flow = "-dm_plex_box_faces 8,8 -velocity 1,0.4 -probe_points 0.15,0.55"
    both = subcell(flow, kind, "-species a,b -inflow sin(3*y)^2 -b_inflow 2+y -b_diffusion 1e-4").summary
    alone = [subcell(flow, kind, own).summary for own in ("-inflow sin(3*y)^2", "-inflow 2+y -diffusion 1e-4")]
    assert at_probes(both).ravel() == pytest.approx([probed(one)[0] for one in alone], rel=2e-3)
    assert list(each(both, "guaranteed_range")[:, 1]) == pytest.approx([one["guaranteed_range"][1] for one in alone])


@pytest.mark.parametrize("solver, ranks", [
    ("", 3), ("-pc_type fieldsplit -fieldsplit_b_pc_type jacobi", 1), ("-pc_type fieldsplit", 2),
    ("-snes_type newtonls", 1)])
def test_all_solvers_and_ranks_find_one_steady_state(subcell, solver, ranks):
    problem = [CHANNEL, burning(1e4), "-steady -degree 1"]
    run = subcell(*problem, solver, "-snes_view", ranks=ranks)
    assert each(run.summary, "mass") == pytest.approx(each(subcell(*problem).summary, "mass"), rel=1e-6)
    assert ("fieldsplit" in solver) == ("fieldsplit_c_" in run.out)


@pytest.mark.parametrize("steps, error", [("", 1e-11), ("-ts_type bounded_dirk -degree 1", 2e-3)])
def test_a_restart_on_other_ranks_goes_on(subcell, steps, error):
    problem = [CHANNEL, burning(1e5), steps, "-ts_max_time 0.4"]
    whole = subcell(*problem).summary
    subcell(*problem, "-ts_max_steps 9 -checkpoint s.h5", status=3)
    resumed = subcell(*problem, "-restart s.h5", ranks=2).summary
    assert each(resumed, "mass") == pytest.approx(each(whole, "mass"), abs=error) and resumed["mass_defect"] < 1e-11
    assert "-species a,b,c" in subcell.refuses(CHANNEL.split("-species")[0], steps, "-restart s.h5")


def test_adaptation_finds_the_flame(subcell, remesher):
    """In a uniform flow, the product in the channel is 4/3 sqrt(D / pi) L^1.5."""
    summary = subcell(CHANNEL, "-velocity 1,0", burning(1e6), remesher, "-steady -adapt_tolerance 3e-3").summary
    assert summary["species"]["c"]["mass"] == pytest.approx(4 / 3 * np.sqrt(1e-3 / np.pi) * 3**1.5, rel=0.03)
    assert set(summary["passes"][0]["species"]) == set("abc")


def test_all_files_have_each_species_by_name(subcell, tmp_path):
    summary = subcell(CHANNEL, burning(10), "-ts_max_time 0.5 -probe_points 0.3,0.45 -history h.csv",
                      "-history_plot h.png -plot u.png -plot_scale log -output u.vtu").summary
    last = np.genfromtxt(tmp_path / "h.csv", delimiter=",", names=True)[-1]
    text = (tmp_path / "u.vtu").read_bytes()
    for name, part in summary["species"].items():
        assert [last[f"{name}_mass"], last[f"{name}_probe_1"]] == pytest.approx([part["mass"], *probed(part)])
        assert f'Name="{name}"'.encode() in text
    assert (tmp_path / "u.png").stat().st_size > 1e4 and (tmp_path / "h.png").stat().st_size > 1e4


def test_a_source_may_be_a_negated_name(subcell):
    summary = subcell(LINE, "-species a,b -a_initial 1 -a_source -a -b_source a -ts_max_time 1").summary
    assert each(summary, "mass") == pytest.approx([np.exp(-1), 1 - np.exp(-1)], rel=1e-6)


@pytest.mark.parametrize("options, cause", [
    ("-species a,b -a_source d", "d"), ("-species a,x", "x"), ("-species a,sin", "sin"), ("-species a,a", "twice"),
    ("-species a,2b", "2b"), ("-species a,inflow", "ambiguous"), ("-species a,b -immobile c", "not among"),
    ("-species a,b -c_source 1", "-c_source"), ("-species a,b -immobile b -b_diffusion 1", "immobile"),
    ("-species a,b -a_content 1-a -a_initial x", "falls"), ("-species a,b -ts_type bdf", "bounded_dirk"),
    ("-species " + ",".join(f"s{k}" for k in range(33)), "32")])
def test_bad_species_are_refused(subcell, options, cause):
    assert cause in subcell.refuses(LINE, "-velocity 1", options)
