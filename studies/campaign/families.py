"""Families of problems whose answers are known in closed form, or from an ordinary differential equation.

Each draws a Case for a Grid. A tolerance is what the discretisation may cost: next to nothing where the space holds
the answer, and otherwise a multiple of the error of the best fit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from case import Array, Case, Grid, Random, decades
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erfc, erfcx

OVER_BEST_FIT = 20


def along_x(grid: Grid, terms: dict[str, Any], profile: Callable[[Array], Array], least: float, **more: Any) -> Case:
    size = float(np.ptp(profile(np.linspace(0, 1, 2001))))
    tolerance = least + OVER_BEST_FIT * grid.fit_error(profile) / size
    return Case(terms, lambda points: profile(points[:, 0]), tolerance, size, **more)


def by_strips(values: Array) -> str:
    return "X < 0.25 ? {!r} : X < 0.5 ? {!r} : X < 0.75 ? {!r} : {!r}".format(*map(float, values))


def layered_wall(random: Random, grid: Grid) -> Case:
    """Four layers with contrasts up to 1e12, between walls of any kind. In time, it is run until it is steady."""
    span = random.choice([2, 6, 12])
    conductivities = 10 ** random.uniform(-span, 0, 4)
    resistances = 0.25 / conductivities
    films = [0 if random.random() < 0.4 else resistances.sum() * decades(random, -10, 3) for _ in range(2)]
    flux = 1 / (resistances.sum() + sum(films))
    terms: dict[str, Any] = {"diffusion": by_strips(conductivities)}
    for side, film, outside in zip(("left", "right"), films, (1, 0)):
        terms[f"robin_{side}" if film else f"dirichlet_{side}"] = (1 / film, outside) if film else outside
    levels = 1 - flux * (films[0] + np.cumsum([0, *resistances]))
    if random.random() < 0.2:
        terms = {name: value for name, value in terms.items() if not name.endswith("left")} | {"neumann_left": flux}
    end_time = 100 / flux if random.random() < 0.25 else None
    return Case(terms, lambda points: np.interp(points[:, 0], np.linspace(0, 1, 5), levels), 1e-5,
                end_time=end_time, may_shift=True, fluxes={} if end_time else {"left": -flux, "right": flux})


def stiff_zone(random: Random, grid: Grid) -> Case:
    """A reaction holds the last strip at a level, and diffusion leads there from a wall."""
    rate, level = decades(random, 8, 16), float(random.choice([0, 0.25]))
    terms: dict[str, Any] = {"diffusion": 1, "dirichlet_left": 1}
    if random.random() < 0.5:
        terms.update(reaction=f"{rate!r}*(X > 0.75)", source=f"{rate * level!r}*(X > 0.75)")
    else:
        terms.update(source=f"{rate!r}*(X > 0.75)*({level} - W)")
    slope = (1 - level) / (0.75 + rate**-0.5)
    # The kink lies on a bound. Off a box's grid lines the limiter is of first order there.
    tolerance = 3e-4 + (0 if grid.shape in ("segments", "squares", "cubes") else 0.03 / grid.nodes)
    return Case(terms, lambda points: np.maximum(1 - slope * points[:, 0], level), tolerance,
                end_time=None if random.random() < 0.7 else 10, fluxes={"left": -slope}, flux_tolerance=3 * tolerance)


def reactor(random: Random, grid: Grid) -> Case:
    """Advection, diffusion and decay, from a Dirichlet or a Danckwerts inlet."""
    diffusion, rate = decades(random, -9, 2), decades(random, -3, 1)
    root = np.sqrt(1 + 4 * diffusion * rate)
    slow, fast = -2 * rate / (1 + root), (1 + root) / (2 * diffusion)

    def shape(x: Array) -> Array:
        return np.exp(slow * x) - slow / fast * np.exp(slow + fast * (x - 1))

    inlet = str(random.choice(["dirichlet_left", "inflow_left"]))
    scale = shape(0.0) - (diffusion * slow * (1 - np.exp(slow - fast)) if inlet == "inflow_left" else 0)
    terms = {"velocity": [1], "diffusion": diffusion, inlet: 1}
    name, decay = ("reaction", repr(rate)) if random.random() < 0.6 else ("source", f"-{rate!r}*W")
    terms[name] = decay
    case = along_x(grid, terms, lambda x: shape(x) / scale, 2e-4 + 1e-2 * (grid.degree == 1),
                   end_time=None if random.random() < 0.7 else 30, fluxes={"right": shape(1.0) / scale})
    case.flux_tolerance = 10 * case.tolerance
    return case


def manufactured(random: Random, grid: Grid) -> Case:
    """A wave on a ramp, with each term present or not, and with walls of any kind."""
    dim = grid.dimension
    in_time = random.random() < 0.5
    wave, ramp = (random.uniform(-1, 1, 3) * (np.arange(3) < dim) for _ in range(2))
    wave *= [3, 0.2 / grid.width, 0.2 / grid.width]
    phase, frequency = random.uniform(0, 6), random.uniform(-3, 3) * in_time
    linear = "{!r}*X + {!r}*Y + {!r}*Z"
    angle = f"({linear.format(*wave)} + {frequency!r}*T + {phase!r})"
    u = f"(3 + {linear.format(*ramp)} + sin{angle})"

    def along(direction: Array) -> str:
        return f"({direction @ ramp!r} + {direction @ wave!r}*cos{angle})"

    flows = random.random() < 0.7
    velocity = np.array([1, *random.uniform(-1, 1, 2) * grid.width * random.integers(2)]) * (np.arange(3) < dim) * flows
    shear = random.uniform(0, 1) * flows * (dim > 1) * random.integers(2)
    tensor = np.eye(3) * (decades(random, -7, 2) if flows else decades(random, -2, 2))
    terms: dict[str, Any] = {"diffusion": tensor[0, 0]}
    if dim > 1 and random.random() < 0.4:
        mixing = random.uniform(-1, 1, (3, 3))
        tensor = tensor @ (mixing @ mixing.T + 0.1 * np.eye(3))
        terms["diffusion"] = tensor[:dim, :dim].tolist()
    profile = f"(1 + {shear / grid.width!r}*Y)"
    source = f"{wave @ tensor @ wave!r}*sin{angle}"
    if flows:
        terms["velocity"] = [profile, *velocity[1:]]
        source += f" + {along(velocity)} + ({profile} - 1)*{along(np.eye(3)[0])}"
    if in_time:
        terms.update(storage=f"1 + {random.uniform(0, 3)!r}*X", initial=u.replace("T", "0"))
        source += f" + ({terms['storage']})*{frequency!r}*cos{angle}"
    if random.random() < 0.5:
        terms["reaction"] = f"{decades(random, -3, 6)!r}*(1 + X)"
        source += f" + {terms['reaction']}*{u}"
    if random.random() < 0.4:
        law = str(random.choice(["W*abs(W)", "W^3", "exp(W)", "W/(1 + abs(W))"]))
        source += f" + {decades(random, -2, 2)!r}*({law.replace('W', u)} - {law})"
    terms.update(source=source, dirichlet=u)
    outwards, transfer = along(tensor[0] * (np.arange(3) < dim)), tensor[0, 0] * decades(random, -2, 8)
    terms.update([{}, {"neumann_right": outwards}, {"robin_right": (transfer, f"{u} + {outwards}/{transfer!r}")}]
                 [random.integers(3)])

    def exact(points: Array) -> Array:
        return 3 + points @ ramp + np.sin(points @ wave + frequency * 0.5 + phase)

    best = grid.fit_error(lambda x: np.sin(3 * x)) + (0.1 ** (grid.degree + 1) / 10 if dim > 1 else 0)
    return Case(terms, exact, 1e-4 + OVER_BEST_FIT * best, end_time=0.5 if in_time else None)


def dead_core(random: Random, grid: Grid) -> Case:
    """Diffusion from a wall into a sink of an order below 1, or into Monod's with a tiny constant."""
    depth, order = random.uniform(0.3, 0.9), float(random.choice([0, 0, 0.25, 0.5, 0.75]))
    power = 2 / (1 - order)
    law = f"W^{order}" if order else str(random.choice(["(W > 0)", "sign(W)", f"W/(W + {decades(random, -12, -6)!r})"]))
    terms = {"diffusion": 1, "dirichlet_left": 1, "source": f"-{power * (power - 1) / depth**2!r}*{law}"}
    case = along_x(grid, terms, lambda x: np.maximum(1 - x / depth, 0) ** power, 1e-3,
                   end_time=None if random.random() < 0.7 else 5, fluxes={"left": -power / depth})
    case.flux_tolerance = 1e-2 + 20 * case.tolerance
    return case


def consumed_stream(random: Random, grid: Grid) -> Case:
    """A stream runs into Monod's sink, or one of order 0 or 1/2, which may use it up."""
    rate, constant, kind = random.uniform(0.5, 4), decades(random, -9, 0), random.integers(3)
    law = [f"W/(W + {constant!r})", "(W > 0)", "sqrt(W)"][kind]

    def monod(x: float) -> float:
        def balance(log: float) -> float:
            return float(np.exp(log) - 1 + constant * log + rate * x)
        return float(np.exp(brentq(balance, -100, 0))) if balance(-100) < 0 else 0

    profiles: list[Callable[[Array], Array]] = [
        np.vectorize(monod, otypes=[float]), lambda x: np.maximum(1 - rate * x, 0),
        lambda x: np.maximum(1 - rate * x / 2, 0) ** 2]
    terms = {"velocity": [1], "inflow_left": 1, "source": f"-{rate!r}*{law}"}
    if random.random() < 0.4:
        terms["diffusion"] = decades(random, -10, -5)
    return along_x(grid, terms, profiles[kind], 2e-3 + 0.1 / grid.nodes,
                   end_time=None if random.random() < 0.6 else 2, fluxes={"left": -1})


def igniting_stream(random: Random, grid: Grid) -> Case:
    """A cold stream heats itself by Arrhenius's law, and burns up in a front of a few nodes."""
    activation, place = random.uniform(2, 9), random.uniform(0.3, 0.7)
    law = f"(2 - W)*exp({activation!r}*(1 - 1/W))"
    unit = solve_ivp(lambda x, w: (2 - w) * np.exp(activation * (1 - 1 / w)), (0, 10), [1], "LSODA", dense_output=True,
                     rtol=1e-10, atol=1e-12).sol
    rate = brentq(lambda x: unit(x)[0] - 1.5, 0, 10) / place
    terms = {"velocity": [1], "inflow_left": 1, "initial": 1, "source": f"{rate!r}*{law}"}
    return along_x(grid, terms, lambda x: unit(rate * x.ravel())[0].reshape(x.shape), 0.2 / grid.nodes,
                   end_time=None if random.random() < 0.7 else 2, fluxes={"left": -1})


def batch(random: Random, grid: Grid) -> Case:
    """A well-mixed vessel. Its error counts against what is left, down to 1e-12 of the start."""
    constant, activation = decades(random, -8, 0), random.uniform(2, 12)
    laws: list[tuple[str, float, float]] = [
        ("-W", 1, random.uniform(1, 27.6)), ("-W^2", 1, decades(random, 0, 8)),
        ("W*(1 - W)", decades(random, -9, -1), decades(random, 0, 3)),
        ("W*(1 - W)*(W - 0.3)", float(random.choice([0.2, 0.4])), decades(random, 0, 1.5)),
        (f"-W/(W + {constant!r})", 1, random.uniform(0.3, 0.9)), ("-sqrt(W)", 1, random.uniform(0.5, 1.6)),
        (f"(2 - W)*exp({activation!r}*(1 - 1/W))", 1, random.uniform(0.1, 3) / activation)]
    law, start, end_time = laws[random.integers(len(laws))]
    rate = eval(f"lambda t, W: {law.replace('^', '**')}", {"sqrt": np.sqrt, "exp": np.exp})
    value = float(solve_ivp(rate, (0, end_time), [start], "LSODA", rtol=1e-11, atol=1e-30).y[0, -1])
    terms: dict[str, Any] = {"reaction": 1} if law == "-W" and random.random() < 0.5 else {"source": law}
    terms["initial"] = start
    if random.random() < 0.5:
        terms["diffusion"] = decades(random, -6, 6)
    return Case(terms, lambda points: np.full(len(points), value), 2e-2, value, end_time)


def blow_up(random: Random, grid: Grid) -> Case:
    power = random.uniform(1.5, 4)
    law, time = [(f"W^{power!r}", 1 / (power - 1)), ("exp(W)", np.exp(-1))][random.integers(2)]
    terms: dict[str, Any] = {"source": law, "initial": 1}
    if random.random() < 0.5:
        terms["diffusion"] = decades(random, -6, 2)
    return Case(terms, np.zeros_like, 0, end_time=time * decades(random, 0.05, 3), blows_up=time)


def cooling(random: Random, grid: Grid) -> Case:
    """A jump evens out in an insulated bar, or a bar cools through its ends. Either may go on for ages."""
    end_time = decades(random, -2, 0) if random.random() < 0.7 else decades(random, 1, 14)
    modes = np.pi * np.arange(1, 60)
    weights = 2 / modes * np.exp(-modes**2 * end_time)
    if random.random() < 0.5 or end_time > 1:
        terms: dict[str, Any] = {"diffusion": 1, "initial": "X < 0.25"}
        weights *= np.sin(modes / 4)
        case = along_x(grid, terms, lambda x: 1e-9 * x + 0.25 + np.cos(np.multiply.outer(x, modes)) @ weights, 0,
                       end_time=end_time, may_shift=True)
        # A continuous u_h starts with the jump spread over a spacing of the nodes, which gives it a lead in time.
        lead = float(np.abs(weights) @ modes**2) / grid.nodes**2
        case.tolerance, case.size = 2e-5 + lead + (2e-3 + case.tolerance) * case.size, 1
        return case
    terms = {"diffusion": 1, "initial": 1, "dirichlet_left": 0, "dirichlet_right": 0}
    return along_x(grid, terms, lambda x: np.sin(np.multiply.outer(x, modes)) @ (weights * (1 - np.cos(modes))), 3e-3,
                   end_time=end_time, may_shift=True)


def breakthrough(random: Random, grid: Grid) -> Case:
    """Ogata and Banks's front, in a column with a porosity."""
    diffusion, porosity, travel = decades(random, -3.3, -2), random.uniform(0.1, 1), random.uniform(0.3, 0.55)
    spread = 2 * np.sqrt(diffusion * travel)

    def profile(x: Array) -> Array:
        ahead = (x - travel) / spread
        return (erfc(ahead) + np.exp(-ahead**2) * erfcx((x + travel) / spread)) / 2

    terms = {"velocity": [1], "diffusion": diffusion, "storage": porosity, "dirichlet_left": 1, "initial": 0}
    # The front enters as a jump, on which a bounded scheme is of first order: it may err by one spacing of the nodes,
    # or by a quarter of a cell.
    lag = max(1 / grid.nodes, 0.25 / grid.cells)
    return along_x(grid, terms, profile, lag, end_time=porosity * travel, may_shift=True)


def heater_by_a_wall(random: Random, grid: Grid) -> Case:
    """A sheet of sources at some distance from a cold wall, down to a small part of a cell."""
    place = decades(random, -3, 0) / grid.cells
    terms = {"diffusion": 1, "dirichlet_left": 0, "dirichlet_right": 0,
             "source": f"(abs(X - {place!r}) < {place / 2!r})/{place**2!r}"}

    def profile(x: Array) -> Array:
        return np.minimum(x / place, 1) - x

    return along_x(grid, terms, profile, 1e-2, end_time=None if random.random() < 0.8 else 10, may_shift=True,
                   fluxes={"right": 1}, flux_tolerance=0.05)


FAMILIES = [layered_wall, layered_wall, stiff_zone, reactor, manufactured, manufactured, manufactured, dead_core,
            consumed_stream, igniting_stream, batch, blow_up, cooling, breakthrough, heater_by_a_wall]
