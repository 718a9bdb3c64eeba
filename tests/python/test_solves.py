"""Going on, changing, failing, and fitting."""

import re
import signal

import numpy as np
import pytest
from conftest import ROOT

from subcell import SolveError, Solver

COLUMN = {"dm_plex_dim": 1, "dm_plex_box_faces": 20, "velocity": 1}
PLUME = {"dm_plex_box_faces": (12, 12), "velocity": "1,0.2*x", "inflow": "abs(y-0.4)<0.15"}
ACROSS = [[0.8, y] for y in np.linspace(0.3, 0.7, 5)]


def test_steps_and_pauses_add_up_to_one_solve():
    whole, stepped = (Solver(**COLUMN, inflow="sin(4*t)") for _ in range(2))
    steps = whole.solve().steps
    assert sum(1 for _ in iter(stepped.step, False)) == steps == len(stepped.history["t"]) - 1
    assert np.array_equal(stepped.coefficients(), whole.coefficients())
    assert whole.solve(until=1.5).time == 1.5 and whole.values(0.5) == pytest.approx(np.sin(4), abs=1e-3)
    with pytest.raises(ValueError, match="the state is at t = 1.5"):
        whole.solve(until=1)


def test_a_far_time_gets_steps_that_suit_it():
    result = Solver(dm_plex_dim=1, diffusion=1e-6, dirichlet=1).solve(until=1e8)
    assert result.min == pytest.approx(1, abs=1e-3) and result.steps < 500


@pytest.mark.parametrize("more", [{}, {"degree": 0}, {"ts_type": "bounded_dirk"}])
def test_a_run_goes_on_with_other_parameters(more):
    solver = Solver(**COLUMN, **more, dm_plex_box_bd="periodic", initial=1, reaction=1, ts_dt=0.005)
    solver.solve(until=0.5)
    solver.update(reaction=6, storage=2, velocity=-1)
    result = solver.solve()
    assert solver.values(0.3) == pytest.approx(np.exp(-2), rel=1e-3) and result.mass_defect < 1e-10
    assert solver.history["t"][[0, -1]].tolist() == [0, 1]
    with pytest.raises(ValueError, match="change degree by reset"):
        solver.update(degree=3)
    with pytest.raises(ValueError, match="-reaction"):
        solver.update(velocity=lambda x: (5,), reaction="(")
    assert solver.reset(reaction=None).time == 0 and solver.solve().mass == pytest.approx(2)


def test_a_state_may_be_replaced():
    solver = Solver(**COLUMN, dm_plex_box_bd="periodic", species="a,b", a_source="-a", b_source="a", initial=0)
    solver.solve(until=0.25)
    for state in (2, "2", lambda x: 2 + 0 * x, np.full(20, 2)):
        solver.set_coefficients(0 * solver.coefficients("a"), "a")
        solver.set_state(state, "a")
        assert solver.coefficients("a") == pytest.approx(2)
    result = solver.update(b_source="2*a").solve()
    assert result.species["b"].mass == pytest.approx(4 * (1 - np.exp(-0.75)), rel=1e-5) and result.mass_defect < 1e-10
    with pytest.raises(ValueError, match="name one of the species a, b"):
        solver.values(0.5)
    with pytest.raises(ValueError, match="not laid out"):
        solver.set_coefficients([1, 2], "a")


def test_a_second_solve_repeats_no_set_up_and_starts_from_the_first(tmp_path):
    (tmp_path / "square.geo").write_text((ROOT / "meshes" / "square_tri.geo").read_text())
    calls = []
    options = {"velocity": lambda x, y: calls.append(x) or (1, 0.2 * x), "inflow": "abs(y-0.4)<0.15", "steady": True,
               "degree": 1, "steady_rtol": 1e-8}
    solver = Solver("square.geo", dispersion=(0.01, 0.001), **options)
    solver.solve()
    fresh = Solver("square.geo", dispersion=(0.0100001, 0.001), **options)
    cold = fresh.solve()
    (tmp_path / "square.geo").unlink()
    for_fit = len(calls) / 2
    calls.clear()
    warm = solver.update(dispersion=(0.0100001, 0.001), storage=0.3).solve()
    assert warm.iterations < 0.6 * cold.iterations
    assert solver.values(ACROSS) == pytest.approx(fresh.values(ACROSS), 1e-5)
    solver.reset(storage=None).solve()
    assert np.array_equal(solver.coefficients(), fresh.coefficients()) and len(calls) < 0.2 * for_fit


def test_adaptation_and_checkpoints():
    solver = Solver(problem="circular", dm_plex_box_faces=(8, 8), adapt_tolerance=2e-2, reaction=np.zeros(64))
    result = solver.solve()
    assert result.error_estimate < 2e-2 and result.passes[0].cells != result.cells
    assert len(solver.grid().types) == 4 * result.cells
    assert solver.update(reaction=1).solve().mass < 0.7 * result.mass
    solver = Solver(**COLUMN, inflow=1)
    solver.solve(until=0.5)
    solver.write("half.h5")
    assert np.array_equal(Solver(**COLUMN, inflow=1, restart="half.h5").coefficients(), solver.coefficients())


def test_a_failed_solve_raises_with_its_result():
    solver = Solver(**PLUME, steady=True, snes_max_it=2)
    with pytest.raises(SolveError, match="limit on iterations") as caught:
        solver.solve()
    assert caught.value.result.iterations == 2 and not caught.value.result.converged
    assert solver.update(snes_max_it=None).solve().converged
    with pytest.raises(SolveError, match="blows up") as caught:
        Solver(dm_plex_dim=1, dm_plex_box_faces=2, source="u^2", initial=2).solve()
    assert caught.value.result.time == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("key", ["inflow", "velocity", "source"])
@pytest.mark.parametrize("steps", [None, "bounded_dirk"])
def test_an_exception_in_a_function_leaves_the_last_good_state(key, steps):
    broken = [True]

    def function(x, t):
        if t > 0.5 and broken and started:
            raise KeyError("no data")
        return {"inflow": 1, "velocity": (1,), "source": 0}[key]

    started = False
    solver = Solver(**{**COLUMN, "inflow": 1, key: function}, ts_type=steps, dm_plex_box_upper=2)
    started = True
    with pytest.raises(KeyError, match="no data"):
        solver.solve()
    assert solver.time <= 0.5 and solver.inspect().mass == pytest.approx(solver.time)
    broken.clear()
    assert solver.solve().mass == pytest.approx(1)


@pytest.mark.parametrize("data", [{"inflow": 1}, {"inflow": lambda x, t: 1 + 0 * t}, {**PLUME, "steady": True}])
def test_ctrl_c_stops_a_solve_and_it_can_go_on(data):
    options = {"dm_plex_box_faces": (12, 12), "velocity": (1, 0), "dm_refine": 2 if "steady" in data else 1, **data}
    solver = Solver(**options)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.01)
            solver.solve()
    finally:
        signal.signal(signal.SIGALRM, before)
    assert solver.time < 1
    assert solver.solve().mass == pytest.approx(Solver(**options).solve().mass, rel=1e-9)


@pytest.mark.parametrize("how, options", [
    ("reset", {"steady": True}), ("update", {"steady": True}),
    ("update", {"steady": True, "species": "a", "a_source": "-3*a^2"}), ("reset", {}), ("reset", {"degree": 1}),
    ("reset", {"ts_type": "bounded_dirk"})])
def test_the_default_differences_of_scipy_give_the_slope(how, options):
    solver = Solver(**PLUME, **options)

    def values(change):
        getattr(solver, how)(dispersion=(0.0213 * (1 + change), 0.002)).solve()
        return solver.values(ACROSS)

    slope = (values(1e-4) - values(-1e-4)) / 2e-4
    assert np.linalg.norm((values(0) - values(-1.5e-8)) / 1.5e-8 - slope) < 0.02 * np.linalg.norm(slope)


def test_the_example_recovers_its_parameters(script):
    printed = script((ROOT / "examples" / "tracer_fit" / "tracer_fit.py").read_text())
    assert [float(number) for number in re.findall(r"0\.\d+", printed)] == pytest.approx([0.32, 0.012], rel=1e-3)


def test_the_manuals_scripts_run(script):
    for page in ("README.md", "docs/tasks/python.md"):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), flags=re.S)
        assert blocks
        script("import matplotlib; matplotlib.use('agg')\n" + "".join(blocks))
