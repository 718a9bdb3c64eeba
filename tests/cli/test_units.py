"""Neither the units of length, time and u, nor the zeros of u and of place, change an answer or a guarantee."""

import random
import re

import pytest

# Formulas in X, Y, T and U, which are of size one. A flux also says whether U may be shifted.
PROBLEMS = {
    "linear": {"velocity": ["1+Y", "0.6-X/2"], "initial": "hypot(X-0.4,Y-0.5)<0.23", "inflow": "sin(3*Y+4*T)^2"},
    "convex": {"flux": ["U^2/2+0.2*U", "U^2/4+0.3*U"], "initial": "X+Y<0.83", "inflow": "X+Y<0.83"},
    "nonconvex": {"flux": ["U^2/(U^2+0.5*(1-U)^2)+0.1*U", "0.3*U"], "initial": "0", "inflow": "Y<0.57"},
    "power": {"flux": ["(U+0.1)^(5/3)", "0.2*U"], "initial": "0", "inflow": "0.3", "source": "hypot(X-0.4,Y-0.5)<0.23"},
    "runoff": {"flux": ["U^(5/3)", "0.4*U^(5/3)"], "initial": "0", "inflow": "0", "source": "1+X"},
    "reaction": {"velocity": ["1", "0.3+Y/3"], "initial": "X", "inflow": "1", "reaction": "2", "source": "Y"},
}
POINTS = [(0.31, 0.42), (0.55, 0.61), (0.83, 0.77)]


class Units:
    def __init__(self, draw=None, shifts=True):
        self.length, self.time, self.u = (10 ** draw.uniform(-12, 12) if draw else 1.0 for _ in range(3))
        self.origin = self.length * draw.uniform(-1e3, 1e3) if draw else 0.0
        self.zero = self.u * draw.uniform(-1e3, 1e3) if draw and shifts else 0.0

    def formula(self, text, factor, shift=0.0):
        names = {"X": f"((x-({self.origin!r}))/{self.length!r})", "Y": f"((y-({self.origin!r}))/{self.length!r})",
                 "T": f"(t/{self.time!r})", "U": f"((u-({self.zero!r}))/{self.u!r})"}
        return f"({shift!r})+{factor!r}*({re.sub('[XYTU]', lambda name: names[name[0]], text)})"

    def options(self, problem, steady):
        speed = self.length / self.time
        factors = {"velocity": speed, "flux": speed * self.u, "initial": self.u, "inflow": self.u,
                   "source": self.u / self.time, "reaction": 1 / self.time}
        words = ["-steady"] if steady else ["-ts_max_time", repr(0.3 * self.time)]
        for name, texts in problem.items():
            shift = self.zero if name in ("initial", "inflow") else 0.0
            texts = [texts] if isinstance(texts, str) else texts
            texts = [text.replace("T", "0") if steady else text for text in texts]
            if not (steady and name == "initial"):
                words += [f"-{name}", ",".join(self.formula(text, factors[name], shift) for text in texts)]

        def places(*values):
            return ",".join(repr(self.origin + self.length * value) for value in values)

        return words + ["-dm_plex_box_faces", "10,10", "-dm_plex_box_lower", places(0, 0),
                        "-dm_plex_box_upper", places(1, 1),
                        "-probe_points", ",".join(places(*point) for point in POINTS)]

    def answer(self, summary):
        values = [probe["value"] for probe in summary["probes"]] + [summary["min"], summary["max"]]
        values += [end for end in summary.get("guaranteed_range", []) if summary["guarantee"] == "range"]
        return [(value - self.zero) / self.u for value in values]


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_units_and_zeros_change_nothing(subcell, name, steady):
    problem = PROBLEMS[name]
    plain = subcell(Units().options(problem, steady)).summary
    draw = random.Random(f"{name} {steady}")
    for trial in range(4):
        # A source or a reaction singles out the zero of u.
        units = Units(draw, shifts="source" not in problem)
        run = subcell(units.options(problem, steady)).summary
        assert run["guarantee"] == plain["guarantee"], vars(units)
        assert units.answer(run) == pytest.approx(Units().answer(plain), abs=2e-6), vars(units)
        assert run.get("steps") == plain.get("steps")


def test_the_rotating_wave_at_any_speed(subcell):
    run = subcell("-dm_plex_box_faces 48,48 -dm_plex_box_lower -2,-2.5 -dm_plex_box_upper 2,1.5",
                  "-flux 1e-9*sin(u),1e-9*cos(u)",
                  "-initial hypot(x,y)<1?3.5*pi:pi/4 -inflow pi/4 -ts_max_time 1e9 -probe_points -0.3,-0.6")
    assert run.summary["probes"][0]["value"] == pytest.approx(9.51, abs=0.03)


def test_buckley_leverett_in_parts_of_a_hundred_thousand(subcell):
    run = subcell("-dm_plex_dim 1 -dm_plex_box_faces 400 -flux 1e5*u^2/(u^2+0.5*(1e5-u)^2) -inflow_left 1e5",
                  "-ts_max_time 0.5 -probe_points 0.66")
    assert run.summary["probes"][0]["value"] == pytest.approx(58560, rel=5e-3)


def test_a_ripple_on_atmospheric_pressure(subcell):
    ripple = "101325+0.01*sin(7*(y-0.37*x))"
    run = subcell(f"-steady -velocity 1,0.37 -inflow {ripple} -exact {ripple}")
    assert run.summary["l1_error"] < 1.7e-5
    assert "[101324.99" in run.out


def test_a_rotation_in_map_coordinates_has_no_divergence(subcell):
    run = subcell("-dm_plex_box_lower 500000,5000000 -dm_plex_box_upper 500100,5000100 -dm_plex_simplex 1",
                  "-velocity y-5000050,500050-x -initial x>500050 -inflow 0 -ts_max_time 0.1")
    assert run.summary["guaranteed_range"] == [0, 1]
