"""Goes through PETSc's own lists of types and options: each is obeyed, or warned of, or refused by name."""

import re

import pytest

# Smooth in time and linear in space, so that the only error is that of the steps.
EXACT = ("-dm_plex_dim 1 -dm_plex_box_faces 8 -velocity 1 -reaction 1 -source 3*cos(3*t)+sin(3*t) -initial 1+x "
         "-inflow exp(-t)*(1-t)+sin(3*t) -exact exp(-t)*(1+x-t)+sin(3*t) -afc_limit 0 -ts_max_time 0.4")
IN_TIME = "-problem rotation -dm_plex_box_faces 3,3 -ts_max_time 0.1"
STEADY = "-problem circular -dm_plex_box_faces 3,3"
RUNS = {
    "explicit": IN_TIME,
    "implicit": f"{IN_TIME} -ts_type beuler -ts_dt 0.04",
    "default": STEADY,
    **{method: f"{STEADY} -steady_method {method}" for method in ("newton", "pseudo", "march")},
}

# These would open a window, a port or Python.
UNTRIED = re.compile("_lg_|_draw_|_sp_|_hg_|_ray|_saws|python|pause")
# Values for the options that a number or a switch does not suit, or that act only on extreme ones.
VALUES = {
    "-snes_atol": "0.1", "-snes_convergence_test": "default", "-snes_divergence_tolerance": "1e-9",
    "-snes_function_type": "preconditioned", "-snes_linesearch_type": "l2", "-snes_norm_schedule": "none",
    "-snes_npc_side": "left", "-snes_type": "anderson", "-ts_adapt_clip": "0.5,2", "-ts_adapt_dt_min": "1e-3",
    "-ts_adapt_type": "basic", "-ts_adapt_wnormtype": "infinity", "-ts_dt": "0.03", "-ts_time_step": "0.03",
    "-ts_exact_final_time": "interpolate", "-ts_max_time": "0.05", "-ts_monitor_solution_vtk": "u%03d.vtu",
    "-ts_ssp_nstages": "4", "-ts_ssp_num_stages": "4", "-ts_ssp_type": "rks2", "-ts_time_span": "0,0.1",
    "-ts_eval_times": "0,0.1", "-ts_type": "cn", "-ts_max_reject": "0", "-ts_max_snes_failures": "3",
    "-snes_max_linear_solve_fail": "1", "-snes_linesearch_maxstep": "5",
}
SHORT_LINEAR_SOLVES = "-ksp_type gmres -ksp_max_it 1 -ksp_rtol 1e-12"
# What else an option needs before it has anything to act on.
OCCASIONS = {
    "-snes_divergence_tolerance": "-snes_type nrichardson -snes_linesearch_type basic -snes_max_it 20",
    "-snes_force_iteration": "-snes_atol 1e3",
    "-snes_lag_jacobian_persists": "-snes_lag_jacobian 3",
    "-snes_lag_preconditioner": "-snes_lag_jacobian 1",
    "-snes_lag_preconditioner_persists": "-snes_lag_jacobian 1 -snes_lag_preconditioner 3",
    "-snes_max_linear_solve_fail": SHORT_LINEAR_SOLVES,
    "-ts_adapt_scale_solve_failed": "-snes_max_it 12",
    "-ts_max_reject": "-snes_max_it 12",
    "-ts_max_snes_failures": f"{SHORT_LINEAR_SOLVES} -snes_max_linear_solve_fail 1",
    "-ts_monitor_cancel": "-ts_monitor",
}
# These are refused or change what the others mean, and a SNES takes only five monitors.
ALONE = re.compile(r"-ts_(type|adapt_type|time_span|eval_times|init_time|theta_(theta|endpoint))|"
                   r"-snes_(type|linesearch_type|ksp_ew|mf|mf_operator|monitor_(ksp|short|range|ratio|solution\w*))")


def listed(subcell, options):
    """The lines of -help for -ts_* and -snes_*, by name."""
    return dict(re.findall(r"^ +(-(?:ts|snes)_\w+):?(.*)", subcell(options, "-help").out, re.M))


def types(line):
    return re.search(r"\(one of\) ([^(]*)", line)[1].split()


def with_value(name, line):
    if name == "-snes_divergence_tolerance" and "<now" in line:  # later releases refuse a factor below 1
        return f"{name} 1.000001"
    if name in VALUES:
        return f"{name} {VALUES[name]}"
    number = re.match(r" <(?:now )?-?\d+([.e]?)", line)
    if number:
        return f"{name} {0.5 if number[1] or name.endswith(('tol', 'max_dt')) else 2}"
    return f"{name} 0" if "<TRUE" in line.replace("now ", "") else name


def attempt(subcell, *options):
    """A run that neither hangs nor crashes."""
    run = subcell(*options, "-progress none", status=None, timeout=60)
    assert run.status in (0, 2, 3) and "PETSC ERROR" not in run.err + run.out, f"{options}\n{run.err}"
    assert run.err.count("error: ") == (run.status != 0), f"{options}\n{run.err}"
    return run


def outcome(run):
    figures = {key: value for key, value in run.summary.items() if not key.endswith("_seconds")}
    return run.status, figures, re.sub(r"^time .*", "", run.out, flags=re.M)


def warned(run, what=""):
    return set(re.findall(rf"^warning: (-\w+) {what}", run.err, re.M))


def refused(run, name):
    return run.status == 2 and not run.summary and re.search(rf"error: .*{name}\b", run.err) is not None


@pytest.mark.parametrize("kind", RUNS)
def test_each_option_acts_or_is_named(subcell, kind):
    base = RUNS[kind]
    options = {name: with_value(name, line) for name, line in listed(subcell, base).items() if not UNTRIED.search(name)}
    assert len(options) > 40
    plain = {"": outcome(attempt(subcell, base))}

    # One run shows all the warnings, and another that they tell the truth.
    together = attempt(subcell, base, *(words for name, words in options.items() if not ALONE.fullmatch(name)))
    assert together.status != 2, together.err
    idle = warned(together, "has no effect")
    assert outcome(attempt(subcell, base, *(options[name] for name in idle))) == plain[""]

    silent = []
    for name in sorted(options.keys() - warned(together)):
        occasion = OCCASIONS.get(name, "")
        files = set(subcell.folder.iterdir())
        run = attempt(subcell, base, occasion, options[name])
        if run.status == 2:
            assert refused(run, name), run.err
        elif name not in warned(run):
            if occasion not in plain:
                plain[occasion] = outcome(attempt(subcell, base, occasion))
            if outcome(run) == plain[occasion] and set(subcell.folder.iterdir()) == files:
                silent.append(name)
    assert not silent


def test_each_ts_type_converges_or_is_refused(subcell):
    accepted = set()
    for name in types(listed(subcell, EXACT)["-ts_type"]):
        coarse = attempt(subcell, EXACT, f"-ts_type {name} -ts_dt 0.02")
        if refused(coarse, f"-ts_type {name}"):
            continue
        accepted.add(name)
        fine = subcell(EXACT, f"-ts_type {name} -ts_dt 0.01").summary
        assert fine["steps"] == 40 and fine["mass_defect"] < 1e-5, name
        assert fine["l1_error"] < min(5e-3, 0.55 * coarse.summary["l1_error"]), name
    assert accepted >= set("euler ssp rk beuler cn theta alpha bdf arkimex rosw eimex glee".split())


@pytest.mark.parametrize("base", [f"{EXACT} -ts_type beuler -ts_dt 0.02", STEADY + " -degree 1 -snes_max_it 2000"])
def test_each_snes_type_finds_the_root_or_says_that_it_has_not(subcell, base):
    """At degree 2, rounding decides whether PETSc's own `anderson` finds the steady state."""
    right = subcell(base).summary["l1_error"]
    found = set()
    for name in types(listed(subcell, base)["-snes_type"]):
        run = attempt(subcell, base, f"-snes_type {name}")
        if run.status == 2:
            assert refused(run, f"-snes_type {name}"), run.err
        elif run.status == 0 and "-snes_type" not in warned(run) and not run.summary.get("rejected_steps"):
            assert run.summary["l1_error"] == pytest.approx(right, rel=1e-4), name
            found.add(name)
    assert found >= {"newtonls", "nrichardson", "anderson"}
    assert "newtontr" in found or "transpose" in subcell.refuses(base, "-snes_type newtontr")


@pytest.mark.parametrize("kind, option, status", [
    ("explicit", "-snes_type fas", 0), ("explicit", "-pc_type lu", 0), ("explicit", "-ts_max_steps", 0),
    ("march", "-snes_type newtonls", 0), ("pseudo", "-ts_type euler", 0),
    ("default", "-snes_convergence_test skip", 0), ("implicit", "-snes_convergence_test skip -snes_max_it 2", 0),
    ("implicit", "-snes_type newtonls -ts_type rosw", 0), ("explicit", "-ts_ssp_nstages 4 -degree 3", 0),
    ("implicit", "-ts_max_reject -1 -ts_max_snes_failures -1 -snes_max_it 0", 3),
    ("default", "-snes_error_if_not_converged -snes_max_it 2", 3),
    ("implicit", "-snes_error_if_not_converged -snes_max_it 0", 3),
    ("implicit", "-ts_error_if_step_fails -snes_max_it 0", 3),
    ("newton", "-ksp_error_if_not_converged -ksp_max_it 1 -snes_max_it 2", 3),
])
def test_an_option_that_cannot_be_obeyed_is_named_and_costs_no_file(subcell, kind, option, status):
    run = subcell(RUNS[kind], option, status=status)
    assert warned(run) == {option.split()[0]} and run.summary["converged"] == (status == 0)


@pytest.mark.parametrize("kind, option", [
    ("implicit", "-ts_theta_theta 0.7"), ("explicit", "-ts_adapt_type history"), ("explicit", "-ts_adapt_type cfl"),
    ("explicit", "-ts_adapt_type basic -ts_type rk"), ("pseudo", "-ts_type mimex"), ("pseudo", "-snes_type ms"),
    ("march", "-snes_type fas"), ("implicit", "-snes_max_it -5"), ("implicit", "-snes_rtol nan"),
    ("implicit", "-ts_theta_theta -1 -ts_type theta"), ("implicit", "-ts_adapt_type glee"),
    ("implicit", "-ts_atol 0 -ts_rtol 0 -ts_adapt_type basic"),
])
def test_refusals_come_before_the_first_frame(subcell, tmp_path, kind, option):
    assert option.split()[0] in subcell.refuses(RUNS[kind], option, "-output u.pvd")
    assert not list(tmp_path.iterdir())


def test_an_adaptor_obeys_its_options_without_warnings(subcell):
    adaptive = f"{EXACT} -ts_rk_type 3bs -ts_adapt_type basic"
    plain = subcell(adaptive).summary["steps"]
    for option in ("-ts_adapt_dt_max 0.005", "-ts_rtol 1e-8 -ts_atol 1e-8"):
        run = subcell(adaptive, option)
        assert run.summary["steps"] > 3 * plain and not run.err


def test_the_former_name_of_the_end_time_is_obeyed(subcell):
    summary = subcell(EXACT, "-ts_final_time 0.2").summary
    assert summary["time"] == 0.2 and summary["l1_error"] < 1e-6


def test_two_ranks_warn_once(subcell):
    run = subcell(RUNS["explicit"], "-ts_monitor_error -ts_rtol 1e-3 -ts_adjoint_solve", ranks=2)
    assert run.err.count("warning: ") == len(warned(run)) == 3
