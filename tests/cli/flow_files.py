"""Small meshes with fields, written as other programs write them. VTK's writers make the files."""

import itertools

import numpy as np
from scipy.io import netcdf_file
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter, vtkXMLMultiBlockDataWriter

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
BOX_FACES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
# Each kind's cells in one box, whose corner 8 is its middle.
KINDS = {
    "segments": (model.VTK_LINE, [(0, 1)]),
    "triangles": (model.VTK_TRIANGLE, [(0, 1, 2), (0, 2, 3)]),
    "quadrilaterals": (model.VTK_QUAD, [(0, 1, 2, 3)]),
    "hexahedra": (model.VTK_HEXAHEDRON, [range(8)]),
    "prisms": (model.VTK_WEDGE, [(0, 2, 1, 4, 6, 5), (0, 3, 2, 4, 7, 6)]),
    "pyramids": (model.VTK_PYRAMID, [(*face[::-1], 8) for face in BOX_FACES]),
    "polyhedra": (model.VTK_POLYHEDRON, [range(8)]),
    "tetrahedra": (model.VTK_TETRA, [(0, a, b, 6) for a, b in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]]),
}


class Grid:
    """The unit box in cells of one kind, or of the kind that `kind(i, j, k)` names. Inner points are shaken."""

    def __init__(self, kind, counts, shake=0.0, place=lambda x: x):
        self.counts = np.array(counts)
        self.dimension = len(counts)
        numbers = {}
        self.cells = []
        corners = [(*xy, z)[:self.dimension] for z in (0, 1) for xy in SQUARE] + [(0.5,) * self.dimension]
        for box in itertools.product(*map(range, counts)):
            type_, cells = KINDS[kind(*box) if callable(kind) else kind]
            for cell in cells:
                keys = [tuple(np.add(box, corners[c])) for c in cell]
                self.cells.append((type_, [numbers.setdefault(key, len(numbers)) for key in keys]))
        unit = np.array(list(numbers)) / self.counts
        noise = np.random.default_rng(1).uniform(-shake, shake, unit.shape) / self.counts
        unit += noise * ((unit > 0) & (unit < 1))
        self.unit = np.pad(unit, ((0, 0), (0, 3 - self.dimension)))
        self.points = np.array([place(x) for x in self.unit], dtype=float)

    def faces(self, axis, end):
        """The cells' faces on one side of the box, for the kinds that cut no face but that of a box."""
        found = []
        for _, nodes in self.cells:
            on = [n for n in nodes if self.unit[n, axis] == end]
            if len(on) >= self.dimension:
                a, b = np.delete(self.unit[on] - self.unit[on].mean(axis=0), axis, axis=1).T
                type_ = {1: model.VTK_VERTEX, 2: model.VTK_LINE, 3: model.VTK_TRIANGLE, 4: model.VTK_QUAD}[len(on)]
                found.append((type_, [on[k] for k in np.argsort(np.arctan2(b, a))]))
        return found

    def data_set(self, cells=None, at_points=(), on_cells=(), single=False):
        """Fields are pairs of a name and a function of x, y and z."""
        cells = self.cells if cells is None else cells
        real = np.float32 if single else np.float64
        used = sorted({n for _, nodes in cells for n in nodes})
        number = {n: k for k, n in enumerate(used)}
        grid = model.vtkUnstructuredGrid()
        grid.SetPoints(vtkPoints())
        grid.GetPoints().SetData(numpy_to_vtk(self.points[used].astype(real), deep=True))
        for type_, nodes in cells:
            nodes = [number[n] for n in nodes]
            if type_ == model.VTK_POLYHEDRON:
                nodes = [6] + [n for face in BOX_FACES for n in (4, *(nodes[c] for c in face))]
            ids = vtkIdList()
            for n in nodes:
                ids.InsertNextId(n)
            grid.InsertNextCell(type_, ids)
        centres = [self.points[nodes].mean(axis=0) for _, nodes in cells]
        for data, fields, places in [(grid.GetPointData(), at_points, self.points[used]),
                                     (grid.GetCellData(), on_cells, centres)]:
            for name, function in dict(fields).items():
                array = numpy_to_vtk(np.array([function(*x) for x in places], dtype=real), deep=True)
                array.SetName(name)
                data.AddArray(array)
        return grid

    def write(self, path, more_groups=(), **fields):
        """A .vtm also has the groups inlet and outlet, at the ends in x, and walls."""
        data = self.data_set(**fields)
        writer = {".vtu": vtkXMLDataSetWriter, ".vtk": vtkDataSetWriter, ".vtm": vtkXMLMultiBlockDataWriter}
        if path.suffix == ".vtm":
            walls = [face for axis in range(1, self.dimension) for end in (0, 1) for face in self.faces(axis, end)]
            parts = {"fluid": self.cells, "inlet": self.faces(0, 0), "outlet": self.faces(0, 1), "walls": walls}
            parts.update(more_groups)
            data = model.vtkMultiBlockDataSet()
            for k, (name, cells) in enumerate(parts.items()):
                data.SetBlock(k, self.data_set(cells, **fields))
                data.GetMetaData(k).Set(data.NAME(), name)
        writer = writer[path.suffix]()
        writer.SetInputData(data)
        writer.SetFileName(str(path))
        writer.Write()
        return ["-dm_plex_filename", path.name]


def write_series(path, grid, frames):
    """A .pvd, from each time's fields at the points."""
    entries = ""
    for k, (time, fields) in enumerate(frames.items()):
        grid.write(path.with_name(f"frame{k}.vtu"), at_points=fields)
        entries += f'<DataSet timestep="{time}" file="frame{k}.vtu"/>'
    path.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return ["-dm_plex_filename", path.name]


def write_case(folder, cells, times, scheme="Euler"):
    """An OpenFOAM case: a row of cubes along x, with an inlet at the speed 2, and each time's speed in the cells."""
    def put(name, kind, body):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        head = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {name.split('/')[-1]}; }}"
        (folder / name).write_text(f"{head}\n{body}\n")

    def listed(items):
        return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"

    def across(i):
        return [4 * i + k for k in range(4)]

    sides = [([4 * i + k, 4 * i + (k + 1) % 4, 4 * i + 4 + (k + 1) % 4, 4 * i + 4 + k], i)
             for k in range(4) for i in range(cells)]
    faces = [(across(i), i - 1) for i in range(1, cells)] + [(across(0)[::-1], 0), (across(cells), cells - 1)] + sides
    put("constant/polyMesh/points", "vectorField",
        listed([f"({i} {y} {z})" for i in range(cells + 1) for y, z in SQUARE]))
    put("constant/polyMesh/faces", "faceList", listed([f"4({' '.join(map(str, face))})" for face, _ in faces]))
    put("constant/polyMesh/owner", "labelList", listed([owner for _, owner in faces]))
    put("constant/polyMesh/neighbour", "labelList", listed(range(1, cells)))
    patches = [("inlet", "patch", 1, cells - 1), ("outlet", "patch", 1, cells),
               ("sides", "empty", 4 * cells, cells + 1)]
    put("constant/polyMesh/boundary", "polyBoundaryMesh",
        listed([f"{name} {{ type {kind}; nFaces {n}; startFace {start}; }}" for name, kind, n, start in patches]))
    put("system/controlDict", "dictionary", "startTime 0; endTime 9; deltaT 1; writeControl timeStep; writeInterval 1;")
    put("system/fvSchemes", "dictionary", f"ddtSchemes {{ default {scheme}; }}")
    for time, speed in times.items():
        put(f"{time}/U", "volVectorField",
            f"dimensions [0 1 -1 0 0 0 0]; internalField uniform ({speed} 0 0); boundaryField {{ "
            "inlet { type fixedValue; value uniform (2 0 0); } outlet { type zeroGradient; } sides { type empty; } }")
    (folder / "row.foam").touch()
    return ["-dm_plex_filename", folder / "row.foam"]


def write_exodus(path, grid, velocity):
    """Hexahedra in one block, with side sets at the ends in x, and components named as MOOSE names them."""
    cells = np.array([nodes for _, nodes in grid.cells])
    ends = [(4, 0), (2, 1)]  # Exodus's number of a side, and its x
    sides = [np.flatnonzero((grid.unit[cells, 0] == x).any(axis=1)) + 1 for _, x in ends]
    with netcdf_file(path, "w") as file:
        file.api_version, file.version, file.floating_point_word_size = np.float32(8), np.float32(8), 8
        file.file_size, file.title = 1, "box"
        for name, size in dict(time_step=None, len_string=33, len_name=33, num_dim=3, num_nodes=len(grid.points),
                               num_elem=len(cells), num_el_blk=1, num_el_in_blk1=len(cells), num_nod_per_el1=8,
                               num_side_sets=2, num_side_ss1=len(sides[0]), num_side_ss2=len(sides[1]),
                               num_nod_var=3).items():
            file.createDimension(name, size)

        def put(name, kind, dimensions, values, /, **attributes):
            if kind == "c":
                values = np.array(values, "S33").view("S1").reshape(-1, 33)
            variable = file.createVariable(name, kind, dimensions.split())
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)

        put("time_whole", "d", "time_step", [0.0])
        put("eb_status", "i", "num_el_blk", [1])
        put("eb_prop1", "i", "num_el_blk", [1], name="ID")
        put("connect1", "i", "num_el_in_blk1 num_nod_per_el1", cells + 1, elem_type="HEX8")
        put("ss_status", "i", "num_side_sets", [1, 1])
        put("ss_prop1", "i", "num_side_sets", [7, 9], name="ID")
        put("ss_names", "c", "num_side_sets len_name", ["left", "right"])
        put("name_nod_var", "c", "num_nod_var len_name", ["vel_x", "vel_y", "vel_z"])
        for k in range(2):
            put(f"elem_ss{k + 1}", "i", f"num_side_ss{k + 1}", sides[k])
            put(f"side_ss{k + 1}", "i", f"num_side_ss{k + 1}", np.full(len(sides[k]), ends[k][0]))
        for k, axis in enumerate("xyz"):
            put(f"coord{axis}", "d", "num_nodes", grid.points[:, k])
            put(f"vals_nod_var{k + 1}", "d", "time_step num_nodes", np.array([[velocity(*x)[k] for x in grid.points]]))
    return ["-dm_plex_filename", path.name]
