"""The suite of steady problems. Each has an exact solution, and bounds that its data give."""

import re
from dataclasses import dataclass
from pathlib import Path

MESHES = Path(__file__).resolve().parents[2] / "meshes"


@dataclass(frozen=True)
class Flow:
    options: tuple[str, ...]
    low: float = 0
    high: float = 1


def carried(law: str, formula: str, solution: str, low: float = 0, high: float = 1) -> Flow:
    """A flow whose inflow data are its solution."""
    return Flow(("-steady", law, formula, "-inflow", solution, "-exact", solution), low, high)


FLOWS = {
    "circular": Flow(("-problem", "circular")),
    "smooth ring": carried("-velocity", "y,-x", "exp(-100*(sqrt(x^2+y^2)-0.7)^2)"),
    "skew steps": carried("-velocity", "0.5,0.866", "y-1.732*x>0.2 ? 1 : (y-1.732*x>-0.6 ? 0.3 : 0)"),
    "stagnation at a corner": carried("-velocity", "x,-y", "x*y<0.1 ? 0.5 : (x*y<0.3 ? 1 : 0)"),
    "stagnation inside": carried("-velocity", "x-0.47,0.52-y", "x>0.47 ? 1 : 0"),
    "no-slip channel": carried("-velocity", "4*y*(1-y),0", "y>0.4 ? 1 : 0"),
    "decay": Flow(("-steady", "-velocity", "1,0.5", "-reaction", "2", "-inflow", "1", "-exact", "exp(-2*min(x,2*y))")),
    "Burgers shock": carried("-flux", "u^2/2,u", "x<0.3+0.25*y ? 1 : -0.5", -0.5, 1),
    "Burgers fan": carried("-flux", "u^2/2,u", "max(-0.5,min(1,(x-0.4)/(y+1e-12)))", -0.5, 1),
    "Burgers steepening": carried(
        "-flux", "u^2/2,u", "y>=0.25 ? (x<0.25+0.5*y ? 1.5 : -0.5) : max(-0.5,min(1.5,(1.5-4*x)/(1-4*y)))", -0.5, 1.5
    ),
    "bend": carried("-velocity", "y,-x", "abs(sqrt(x^2+y^2)-1)<0.25 ? 1 : 0"),
    "jet": carried("-velocity", "1,0.5,0.3", "(y-0.5*x-0.3)^2+(z-0.3*x-0.4)^2<0.06 ? 1 : 0"),
    "swirl": carried("-velocity", "1,-pi/2*z,pi/2*y", "y*cos(pi*x/2)+z*sin(pi*x/2)>0 ? 1 : 0"),
}

BOXES = {
    "squares": "",
    "split squares": "-dm_plex_simplex 1",
    "hexahedra": "-dm_plex_dim 3",
    "tetrahedra": "-dm_plex_dim 3 -dm_plex_simplex 1",
}
FILES = {
    "unstructured triangles": "square_tri.geo",
    "unstructured quadrilaterals": "square_quad.geo",
    "curved triangles": "annulus.geo",
    "curved hexahedra": "pipe.geo",
}
# Scripts for a count n of cells along a side. Graded cells are thirty times as small at y = 0 as at y = 1.
SQUARE = """Point(1) = {0, 0, 0, 0.1 / n}; Point(2) = {1, 0, 0, 0.1 / n};
Point(3) = {1, 1, 0, 3 / n}; Point(4) = {0, 1, 0, 3 / n};
For k In {1:4}
  Line(k) = {k, k % 4 + 1};
EndFor
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("fluid") = {1};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3}; Physical Curve("left") = {4};
"""
SCRIPTS = {
    "graded triangles": SQUARE,
    "graded quadrilaterals": SQUARE + """Transfinite Curve{1, 3} = n + 1;
Transfinite Curve{2, -4} = n + 1 Using Progression 30^(1 / n); Transfinite Surface{1}; Recombine Surface{1};
""",
    "unstructured tetrahedra": """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 1 / n;
Physical Volume("fluid") = {1}; Physical Surface("left") = {1}; Physical Surface("bottom") = {5};
Physical Surface("others") = {2, 3, 4, 6};
""",
}


@dataclass(frozen=True)
class Case:
    flow: str
    cells: str
    degree: int

    def mesh(self, nodes: int, folder: Path) -> list[str]:
        """A mesh with about this many nodes along a unit length in 2D, and a quarter as many in 3D."""
        solid = "hedra" in self.cells
        count = max(2, (nodes // 4 if solid else nodes) // self.degree)
        if self.cells in BOXES:
            return [*BOXES[self.cells].split(), "-dm_plex_box_faces", ",".join([str(count)] * (3 if solid else 2))]
        sizes = {"h": 1 / count, "across": max(2, count // 2), "outward": max(1, count // 4), "along": 2 * count}
        text = SCRIPTS.get(self.cells) or (MESHES / FILES[self.cells]).read_text()
        for name, size in sizes.items():
            text = re.sub(f"^{name} = .*$", f"{name} = {size};", text, flags=re.MULTILINE)
        (folder / "case.geo").write_text(f"n = {count};\n{text}")
        return ["-dm_plex_filename", str(folder / "case.geo")]

    def options(self, nodes: int, folder: Path) -> list[str]:
        return [*FLOWS[self.flow].options, "-degree", str(self.degree), *self.mesh(nodes, folder)]


CASES = [
    *(Case("circular", "squares", degree) for degree in (1, 2, 3, 4)),
    *(Case("circular", "unstructured triangles", degree) for degree in (1, 2, 4)),
    *(Case("circular", "unstructured quadrilaterals", degree) for degree in (2, 4)),
    Case("smooth ring", "squares", 3),
    Case("smooth ring", "unstructured triangles", 3),
    Case("skew steps", "squares", 2),
    Case("skew steps", "split squares", 4),
    Case("stagnation at a corner", "squares", 3),
    Case("stagnation inside", "unstructured quadrilaterals", 2),
    Case("no-slip channel", "squares", 2),
    Case("decay", "unstructured triangles", 2),
    Case("bend", "curved triangles", 3),
    Case("Burgers shock", "squares", 2),
    Case("Burgers shock", "unstructured triangles", 3),
    Case("Burgers fan", "squares", 4),
    Case("Burgers steepening", "squares", 2),
    Case("jet", "hexahedra", 2),
    Case("jet", "hexahedra", 4),
    Case("jet", "tetrahedra", 1),
    Case("jet", "tetrahedra", 3),
    Case("swirl", "curved hexahedra", 2),
    Case("circular", "graded triangles", 2),
    Case("circular", "graded quadrilaterals", 1),
    Case("jet", "unstructured tetrahedra", 2),
]

# Flows with diffusion on the unit square. Speeds are about 1, so the Peclet number is one over the diffusivity.
DIFFUSIVE = {
    "circular": Flow(("-problem", "circular")),
    "skew, into walls": Flow(("-velocity", "0.5,0.866", "-dirichlet", "x<1e-9 && y<0.7 || y<1e-9 && x<0.99")),
    "no-slip channel, a jump": Flow(("-velocity", "4*y*(1-y),0", "-inflow", "y>0.4")),
    "no-slip channel, hot walls": Flow(
        ("-velocity", "4*y*(1-y),0", "-inflow", "0", "-dirichlet_bottom", "1", "-dirichlet_top", "1")
    ),
    "no-slip channel, age": Flow(("-velocity", "4*y*(1-y),0", "-inflow", "0", "-source", "1"), 0, float("inf")),
    "eddy, one hot wall": Flow(("-stream_function", "4*x*(1-x)*y*(1-y)", "-dirichlet", "x>1-1e-9")),
    "no-slip eddy": Flow(
        ("-stream_function", "sin(pi*x)^2*sin(pi*y)^2/pi", "-dirichlet_left", "1", "-dirichlet_right", "0")
    ),
}
PECLET_NUMBERS = (1e-2, 1, 1e2, 1e4, 1e6, 1e8)


def diffusive_options(flow: str, peclet: float, nodes: int) -> list[str]:
    box = ["-dm_plex_box_faces", f"{nodes // 2},{nodes // 2}"]
    return ["-steady", *DIFFUSIVE[flow].options, "-diffusion", f"{1 / peclet:g}", *box, "-steady_rtol", "1e-10"]


# Flows with diffusion on other meshes. Speeds and sizes are about 1, except in the flow solver's own units.
HOT_FLOOR = "-inflow 0 -dirichlet_bottom 1".split()
WALLED = {
    "channel, graded quadrilaterals": (["-velocity", "4*y*(1-y),0", *HOT_FLOOR], "graded quadrilaterals", 2),
    "channel, graded triangles": (["-velocity", "4*y*(1-y),0", *HOT_FLOOR], "graded triangles", 2),
    "duct, hexahedra": (["-velocity", "16*y*(1-y)*z*(1-z),0,0", *HOT_FLOOR], "hexahedra", 2),
    "duct, tetrahedra": (["-velocity", "16*y*(1-y)*z*(1-z),0,0", *HOT_FLOOR], "unstructured tetrahedra", 2),
    "duct, linear tetrahedra": (["-velocity", "16*y*(1-y)*z*(1-z),0,0", *HOT_FLOOR], "unstructured tetrahedra", 1),
    "eddy, graded triangles": (list(DIFFUSIVE["no-slip eddy"].options), "graded triangles", 2),
    "eddy, graded quadrilaterals": (list(DIFFUSIVE["no-slip eddy"].options), "graded quadrilaterals", 3),
}
# The age of the fluid behind a step, whose mean at the outlet is known. Speed times height is 6e-4 there.
STEP = "step, imported"
STEP_MEAN_AGE = 7.387


def walled_options(flow: str, peclet: float, nodes: int, folder: Path) -> list[str]:
    if flow == STEP:
        return ["-dm_plex_filename", str(MESHES / "step" / "step_157.vtm"), "-velocity_field", "U", "-steady",
                "-source", "1", "-inflow_inlet", "0", "-diffusion", f"{6e-4 / peclet:g}"]
    options, cells, degree = WALLED[flow]
    mesh = Case("", cells, degree).mesh(nodes, folder)
    return ["-steady", *options, "-diffusion", f"{1 / peclet:g}", "-degree", str(degree), *mesh]
