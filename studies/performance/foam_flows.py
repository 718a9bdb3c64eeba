"""Two flows that OpenFOAM meshes and solves: round a ball on snappyHexMesh's cells, and through a bend of polyhedra."""

import re
import shutil
from pathlib import Path

import numpy as np

from bench import Process, execute
from foam import Array, entry, header

SCHEMES = """gradSchemes{default Gauss linear;} laplacianSchemes{default Gauss linear corrected;}
    interpolationSchemes{default linear;} snGradSchemes{default corrected;}"""


class Folder:
    """A case in binary files, whose mesh is any."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def put(self, name: str, text: str | bytes, kind: str = "dictionary") -> None:
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        head = header(kind, file.name)
        file.write_bytes(head.replace(b"binary", b"ascii") + text.encode() if isinstance(text, str) else head + text)

    def field(self, name: str, unit: str, inside: str | Array, patches: str) -> None:
        body = f"dimensions [0 {unit} 0 0 0 0];".encode()
        body += f"internalField uniform {inside};".encode() if isinstance(inside, str) else \
            entry("internalField", inside)
        self.put(f"0/{name}", body + f"boundaryField{{{patches}}}".encode(),
                 "volVectorField" if name == "U" else "volScalarField")

    def read(self, name: str) -> Array:
        data = (self.path / name).read_bytes()
        found = re.search(rb"internalField\s+nonuniform List<scalar>\s+(\d+)\s*\(", data)
        assert found, f"{name} has no values"
        return np.frombuffer(data, "<f8", int(found[1]), found.end())

    def times(self) -> list[Path]:
        return sorted(self.path.glob("[0-9]*"), key=lambda path: float(path.name))

    def control(self, end: float, steps: int) -> None:
        self.put("system/controlDict", f"""startFrom startTime; startTime 0; stopAt endTime; endTime {end};
            deltaT {end / steps!r}; writeControl timeStep; writeInterval {steps}; writeFormat binary;
            writePrecision 12; timePrecision 10; runTimeModifiable false;""")

    def run(self, command: str) -> Process:
        return execute(command.split(), self.path)

    def begin(self, iterations: int, tolerance: float) -> None:
        self.control(iterations, iterations)
        self.put("system/fvSchemes", SCHEMES + """ddtSchemes{default steadyState;} divSchemes{default Gauss linear;
            div(phi,U) bounded Gauss linearUpwind grad(U); "div.phi,(k|epsilon)." bounded Gauss upwind;}""")
        self.put("system/fvSolution", f"""SIMPLE{{residualControl{{p {tolerance};}}}}
            relaxationFactors{{fields{{p 0.2;}} equations{{".*" 0.8;}}}}
            solvers{{p{{solver GAMG; smoother GaussSeidel; tolerance 1e-12; relTol 0.05;}}
                "U|k|epsilon"{{solver PBiCGStab; preconditioner DILU; tolerance 1e-12; relTol 0.1;}}}}""")

    def solve(self, viscosity: float, inflow: str, start: str, model: str) -> None:
        """Leaves the flow as time 0, with the cells' centres and volumes."""
        self.run("renumberMesh -overwrite")
        self.put("constant/transportProperties", f"transportModel Newtonian; nu {viscosity};")
        self.put("constant/turbulenceProperties", f"simulationType {model}")
        self.field("U", "1 -1", start, f"""".*"{{type noSlip;}} outlet{{type zeroGradient;}}
            inlet{{type fixedValue; value uniform {inflow};}}""")
        self.field("p", "2 -2", "0", '".*"{type zeroGradient;} outlet{type fixedValue; value uniform 0;}')
        self.run("simpleFoam")
        shutil.rmtree(self.path / "0")
        shutil.rmtree(self.times()[-1] / "uniform")
        self.times()[-1].rename(self.path / "0")
        for function in ("writeCellCentres", "writeCellVolumes"):
            self.run(f"postProcess -func {function}")


def ball(case: Folder, across: int = 36) -> None:
    """Air at 5 m/s in a duct, by k-epsilon. The wake is refined once, and the ball's surface twice.

    With 10 cells across, this is the flow of meshes/ball."""
    case.begin(450, 1e-5)
    corners = "".join(f"({x} {y} {z})" for z in (0, 0.4) for x, y in ((0, 0), (1, 0), (1, 0.4), (0, 0.4)))
    case.put("system/blockMeshDict", f"""vertices ({corners}); defaultPatch{{name walls; type wall;}}
        blocks (hex (0 1 2 3 4 5 6 7) ({5 * across // 2} {across} {across}) simpleGrading (1 1 1));
        boundary (inlet{{type patch; faces ((0 4 7 3));}} outlet{{type patch; faces ((1 2 6 5));}});""")
    case.put("system/snappyHexMeshDict", """castellatedMesh on; snap on; addLayers off; addLayersControls{}
        geometry{ball{type searchableSphere; centre (0.3 0.19 0.21); radius 0.07;}
            wake{type searchableBox; min (0.2 0.1 0.1); max (0.65 0.3 0.3);}}
        castellatedMeshControls{locationInMesh (0.051 0.052 0.053); features (); nCellsBetweenLevels 2;
            refinementSurfaces{ball{level (2 2); patchInfo{type wall;}}}
            refinementRegions{wake{mode inside; levels ((1 1));}} resolveFeatureAngle 40;
            maxLocalCells 2000000; maxGlobalCells 2000000; minRefinementCells 0; allowFreeStandingZoneFaces off;}
        snapControls{nSmoothPatch 2; nSolveIter 20; nRelaxIter 4; tolerance 1.5;} mergeTolerance 1e-6;
        meshQualityControls{nSmoothScale 3; errorReduction 0.7; maxNonOrtho 60; maxConcave 70; minTwist 0.05;
            maxBoundarySkewness 10; maxInternalSkewness 3; minVol 1e-16; minTetQuality 1e-20; minArea -1;
            minDeterminant 0.002; minFaceWeight 0.05; minVolRatio 0.02; minTriangleTwist -1;}""")
    case.run("blockMesh")
    case.run("snappyHexMesh -overwrite")
    shutil.rmtree(case.path / "0", ignore_errors=True)
    for name, unit, value, wall in [("k", "2 -2", "0.1", "kqR"), ("epsilon", "2 -3", "0.2", "epsilon"),
                                    ("nut", "2 -1", "0", "nutk")]:
        ends = ("calculated", "calculated") if name == "nut" else ("fixedValue", "zeroGradient")
        case.field(name, unit, value, "".join(f"{patch}{{type {kind}; value uniform {value};}}" for patch, kind in zip(
            ('".*"', "inlet", "outlet"), (wall + "WallFunction", *ends))))
    case.solve(1.5e-5, "(5 0 0)", "(5 0 0)", "RAS; RAS{RASModel kEpsilon; turbulence on;}")


def bend(case: Folder) -> None:
    """A laminar flow at Re = 100, on the dual of Gmsh's tetrahedra."""
    case.begin(5000, 1e-7)
    (case.path / "pipe.geo").write_text("""SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.0009;
        Disk(1) = {0.04, 0, 0, 0.01};
        curved[] = Extrude {{0, -1, 0}, {0, 0, 0}, Pi/2} {Surface{1};};
        straight[] = Extrude {-0.04, 0, 0} {Surface{curved[0]};};
        Physical Volume("water") = {curved[1], straight[1]}; Physical Surface("walls") = {curved[2], straight[2]};
        Physical Surface("inlet") = {1}; Physical Surface("outlet") = {straight[0]};\n""")
    for command in ("gmsh -3 -nt 1 -format msh2 pipe.geo", "gmshToFoam pipe.msh", "polyDualMesh 60 -overwrite"):
        case.run(command)
    for zones in case.path.glob("constant/polyMesh/*Zones"):
        zones.unlink()
    case.solve(2e-6, "(0 0 0.01)", "(0 0 0)", "laminar;")
