"""The run says what it has chosen. Typing that, or looking at it through PETSc, changes nothing."""

import re

import pytest

BOX = "-dm_plex_box_faces 12,12"
ROTATION = f"-problem rotation {BOX} -ts_max_time 0.2"
PLUME = f"{BOX} -velocity 1,y -inflow 'y < 0.4'"
RUNS = {
    "circular": (f"-problem circular {BOX}", "steady_net", "bounded_composite"),
    "newton": (f"-problem circular {BOX} -steady_method newton", "steady_net", "newtonls"),
    "multigrid": (f"{PLUME} -steady -diffusion 0.3", "steady_net", "bounded_composite"),
    "nonconvex": (f"{BOX} -steady -flux u^3,u -inflow 'x < 0.5 ? 1 : -0.5'", "steady_smooth", "bounded_composite"),
    "edges": (f"{ROTATION} -degree 1", "explicit_muscl", "multirate_ssp"),
    "boxes": (ROTATION, "explicit_net", "multirate_ssp"),
    "triangles": (f"{ROTATION} -dm_plex_simplex 1", "explicit_net", "ssp rks3"),
    "kpp": (f"-problem kpp {BOX}", "explicit_sharp", "ssp rks3"),
    "beuler": (f"{ROTATION} -ts_type beuler -ts_dt 0.1", "implicit_smooth", "beuler"),
    "stiff": (f"{PLUME} -diffusion 1 -ts_max_time 0.2", "stiff_net", "bounded_dirk"),
    "settling": (f"{PLUME} -ts_max_time 1e6", "stiff_upwind", "bounded_dirk"),
    "paper": (f"{ROTATION} -afc_scheme ev_l", "ev_l", "rk ssp33"),
}


def figures(run, *but):
    return {key: value for key, value in run.summary.items() if not key.endswith("_seconds") and key not in but}


def calls(run, event):
    found = re.search(rf"^{event} +(\d+)", run.out, re.M)
    return int(found[1]) if found else 0


@pytest.mark.parametrize("kind", RUNS)
def test_typing_what_the_run_has_chosen_changes_nothing(subcell, kind):
    options, discretisation, solver = RUNS[kind]
    plain = subcell(options)
    summary = plain.summary
    assert (summary["discretisation"], summary["solver"]) == (discretisation, solver)
    assert re.search(rf"^scheme .*{discretisation}", plain.out, re.M) and f"\nsolver     {solver}" in plain.out

    ingredients = [f"{option} {value}" for option, value in summary["ingredients"].items()]
    family, *member = solver.split()
    types = [f"-snes_type {family} -steady_rtol 1e-8" if summary["steady"] else f"-ts_type {family}"]
    types += [f"-ts_{family}_type {name}" for name in member]
    if "nonlinear_solver" in summary:
        types.append(f"-snes_type {summary['nonlinear_solver']} -snes_rtol 1e-8")
    if "preconditioner" in summary:
        types.append(f"-pc_type {summary['preconditioner']} -ksp_type {'gmres' if kind == 'newton' else 'preonly'}")
    limiter = [option for option in ingredients if option.startswith("-afc_limiter")]
    for typed in (ingredients, limiter, types, [f"-afc_scheme {discretisation}"]):
        assert figures(subcell(options, *typed), "scheme") == figures(plain, "scheme"), typed


@pytest.mark.parametrize("kind", RUNS)
def test_looking_changes_nothing_and_the_log_counts_every_evaluation(subcell, kind):
    options, _, solver = RUNS[kind]
    plain = subcell(options)
    steady = plain.summary["steady"]
    looks = ["-log_view"] if steady else ["-log_view -ts_monitor -ts_view -history h.csv"]
    if "preconditioner" in plain.summary:
        looks.append("-snes_monitor -snes_view -snes_converged_reason -ksp_converged_reason -ksp_view")
    run = subcell(options, *looks)
    assert figures(run) == figures(plain)
    assert f"type: {solver.split()[0]}" in run.out
    through_petsc = calls(run, "SNESFunctionEval" if steady else "TSFunctionEval")
    assert through_petsc >= calls(run, "SubcellResidual") >= run.summary["iterations"]
    if "preconditioner" in plain.summary:
        # This monitor multiplies by the Jacobian, which counts as an evaluation.
        count = "residual_evaluations"
        assert figures(subcell(options, "-ksp_monitor"), count) == figures(plain, count)


def test_the_scheme_line_names_what_differs_from_the_preset(subcell):
    run = subcell(RUNS["circular"][0], "-afc_limiter sharp -afc_room 0.1")
    assert "default (steady_smooth) with -afc_limiter sharp, degree 2" in run.out


def test_options_for_blocks_change_nothing_on_one_rank(subcell):
    options = RUNS["circular"][0]
    assert figures(subcell(options, "-sub_pc_factor_levels 1")) == figures(subcell(options))


def test_another_preconditioner_replaces_the_compact_factors(subcell):
    options = RUNS["circular"][0]
    compact, other = subcell(options, "-snes_view"), subcell(options, "-snes_view -pc_type lu")
    assert "type: compact_ilu" in compact.out and "compact_ilu" not in other.out
    assert other.summary["preconditioner"] == "lu"
    assert other.summary["l1_error"] == pytest.approx(compact.summary["l1_error"], rel=1e-6)


@pytest.mark.parametrize("kind, option", [
    ("boxes", "-afc_scheme steady_net"), ("boxes", "-afc_scheme explicit_muscl"), ("boxes", "-afc_target muscl"),
    ("stiff", "-afc_scheme explicit_net"), ("stiff", "-pc_type compact_ilu"), ("newton", "-pc_type compact_ilu"),
    ("beuler", "-snes_type bounded_composite"),
])
def test_a_choice_that_does_not_suit_the_run_is_refused(subcell, kind, option):
    assert option in subcell.refuses(RUNS[kind][0], option)


def test_the_program_includes_nothing_of_the_numerics(subcell):
    included = {folder for source in (subcell.root / "src/app").iterdir()
                for folder in re.findall(r'#include "(\w+)/', source.read_text())}
    assert "subcell" in included and not included & {"element", "equation", "space", "flow", "scheme", "solve", "model"}
