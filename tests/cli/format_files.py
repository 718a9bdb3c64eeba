"""A channel, 2 long and 1 high and deep, in the layouts of Exodus, CGNS, XDMF, VTKHDF and deal.II."""

import itertools

import h5py
import meshio
import numpy as np
from scipy.io import netcdf_file

CUBE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
GROUPS = ["inlet", "outlet", "walls"]
# Each shape's cells in a box, and its sides and its edges in the order of Exodus and CGNS.
SHAPES = {
    "triangle": ("012 023", "01 12 20", "01 12 20"),
    "quad": ("0123", "01 12 23 30", "01 12 23 30"),
    "tetra": ("0126 0236 0376 0746 0456 0516", "013 123 032 021", "01 12 20 03 13 23"),
    "wedge": ("012456 023467", "0143 1254 0352 021 345", "01 12 20 03 14 25 34 45 53"),
    "hexahedron": ("01234567", "0154 1265 2376 0473 0321 4567", "01 12 23 30 04 15 26 37 45 56 67 74")}


def lists(text):
    return [[int(digit) for digit in word] for word in text.split()]


def shear(x, speed=1):
    """Its flow through the channel is the speed."""
    return speed * np.outer(0.5 + x[:, 1], [1, 0, 0])


class Channel:
    """With `middles`, cells have nodes on their edges, and then in the middle of these lists of vertices."""

    def __init__(self, shape, middles=None):
        pieces, self.side_lists, edges = map(lists, SHAPES[shape])
        self.shape, self.dimension = shape, 2 if shape in ("triangle", "quad") else 3
        size = np.array([6, 2, 2 if self.dimension == 3 else 1])
        numbers, cells = {}, []
        self.sides = {name: [] for name in GROUPS}
        for box, piece in itertools.product(np.ndindex(*size), pieces):
            corners = CUBE[piece] + box
            for (k, side), axis, end in itertools.product(enumerate(self.side_lists), range(self.dimension), (0, 1)):
                if (corners[side, axis] == end * size[axis]).all():
                    self.sides[GROUPS[2 if axis else end]].append((len(cells), k))
            more = [] if middles is None else edges + lists(middles)
            nodes = [*corners, *(corners[own].mean(axis=0) for own in more)]
            cells.append([numbers.setdefault(tuple(node), len(numbers)) for node in nodes])
        self.cells = np.array(cells)
        self.points = np.array(list(numbers)) / size * (2, 1, 1)
        self.centres = self.points[self.cells[:, :len(pieces[0])]].mean(axis=1)

    def faces(self, group):
        return [self.cells[cell, self.side_lists[side]] for cell, side in self.sides[group]]


def write_exodus(path, mesh, kind, speeds, shift=(0, 0, 0), on_cells=False):
    """The blocks "near" and 20 are the two halves. `speeds` are pairs of a time and a speed."""
    half = len(mesh.cells) // 2
    with netcdf_file(path, "w") as file:
        file.createDimension("time_step", None)

        def put(name, values, *dimensions):
            values = np.array(values)
            if values.dtype.kind == "U":
                values, dimensions = values.astype("S33").view("S1").reshape(-1, 33), (*dimensions, "len_name")
            for dimension, size in zip(dimensions, values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, {"S": "c", "i": "i", "f": "d"}[values.dtype.kind], dimensions)
            variable[:] = values
            return variable

        axes = "XYZ"[:mesh.dimension]
        put("coord", (mesh.points + shift).T[:mesh.dimension], "num_dim", "num_nodes")
        put("time_whole", [float(time) for time, _ in speeds], "time_step")
        put("eb_prop1", [10, 20], "num_el_blk")
        put("eb_names", ["near", ""], "num_el_blk")
        put("ss_prop1", [1, 2, 3], "num_side_sets")
        put("ss_names", GROUPS, "num_side_sets")
        for k, sides in enumerate(mesh.sides.values(), 1):
            for name, column in zip(["elem", "side"], np.array(sides).T):
                put(f"{name}_ss{k}", column + 1, f"num_side_ss{k}")
        where = "elem" if on_cells else "nod"
        put(f"name_{where}_var", [f"Velocity{axis}" for axis in axes], f"num_{where}_var")
        values = np.array([shear(mesh.centres if on_cells else mesh.points, speed) for _, speed in speeds])
        for b, part in enumerate([slice(half), slice(half, None)], 1):
            put(f"connect{b}", mesh.cells[part] + 1, f"num_el_in_blk{b}", f"num_nod_per_el{b}").elem_type = kind
            for k in range(len(axes) * on_cells):
                put(f"vals_elem_var{k + 1}eb{b}", values[:, part, k], "time_step", f"num_el_in_blk{b}")
        for k in range(len(axes) * (not on_cells)):
            put(f"vals_nod_var{k + 1}", values[:, :, k], "time_step", "num_nodes")


class Cgns:
    """A node of a file in HDF5. Calling it adds a child."""

    def __init__(self, group, name="HDF5 MotherNode", label="Root Node of HDF5 File", data=None):
        self.group = group
        if data is not None:
            data = np.frombuffer(data.encode(), np.int8) if isinstance(data, str) else np.array(data)
            group[" data"] = data = data.astype(np.int32) if data.dtype == np.int64 else data
        kinds = {"int8": "C1", "int32": "I4", "float32": "R4", "float64": "R8"}
        kind = "MT" if data is None else kinds[data.dtype.name]
        for key, word, size in [("name", name, 33), ("label", label, 33), ("type", kind, 3)]:
            group.attrs.create(key, word.encode(), dtype=f"S{size}")

    def __call__(self, name, label="DataArray_t", data=None):
        return Cgns(self.group.create_group(name, track_order=True), name, label, data)

    def base(self, dimension):
        self.group[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", np.int8)
        self("CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([4.1]))
        return self("Base", "CGNSBase_t", [dimension, dimension])

    def vector(self, name, values):
        for axis, column in zip("XYZ", np.moveaxis(values, -1, 0)):
            self(name + axis, data=column)
        return self

    def section(self, name, kind, first, rows):
        section = self(name, "Elements_t", [kind, 0])
        section("ElementRange", "IndexRange_t", [first, first + len(rows) - 1])
        section("ElementConnectivity", data=np.concatenate(rows))
        if kind in (20, 22, 23):
            section("ElementStartOffset", data=np.cumsum([0, *map(len, rows)]))
        return first + len(rows)


def write_cgns(path, mesh, kind, location, speeds):
    """`kind` is the standard's number for the cells; with 23 they are polyhedra, and hold the velocity."""
    dim = mesh.dimension
    with h5py.File(path, "w", track_order=True) as file:
        base = Cgns(file).base(dim)
        zone = base("fluid", "Zone_t", [[len(mesh.points)], [len(mesh.cells)], [0]])
        zone("ZoneType", "ZoneType_t", "Unstructured")
        zone("GridCoordinates", "GridCoordinates_t").vector("Coordinate", mesh.points[:, :dim])
        first, cells = 1, mesh.cells + 1
        if kind == 23:
            first = zone.section("faces", 22, 1, [cell[side] for cell in cells for side in mesh.side_lists])
            cells = np.arange(1, first).reshape(len(cells), -1)
        first = zone.section("cells", kind, first, cells)
        conditions = zone("ZoneBC", "ZoneBC_t")
        for name in GROUPS:
            faces = [[{2: 3, 3: 5, 4: 7}[len(face)], *(face + 1)] for face in mesh.faces(name)]
            numbers = np.unique(np.concatenate(mesh.faces(name))) + 1
            if location != "Vertex":
                numbers = np.arange(first, first := zone.section(f"on {name}", 20, first, faces))
            condition = conditions(name, "BC_t", "BCGeneral")
            condition("GridLocation", "GridLocation_t", location)
            condition("PointList", "IndexArray_t", numbers[:, None])
        base("Steps", "BaseIterativeData_t", [len(speeds)])("TimeValues", data=[float(time) for time, _ in speeds])
        names = [f"Solution{k}".ljust(32) for k in range(len(speeds))]
        zone("Steps", "ZoneIterativeData_t")("FlowSolutionPointers", data=np.int8([list(n.encode()) for n in names]))
        for name, (_, speed) in zip(names, speeds):
            values = shear(mesh.centres if kind == 23 else mesh.points, speed)[:, :dim]
            solution = zone(name.strip(), "FlowSolution_t").vector("Velocity", values)
            solution("GridLocation", "GridLocation_t", "CellCenter" if kind == 23 else "Vertex")


def write_structured_cgns(path):
    """Two zones, one after the other. The cells hold the velocity, and a layer of ghosts in x."""
    with h5py.File(path, "w", track_order=True) as file:
        base = Cgns(file).base(3)
        for k, (name, i) in enumerate([("inlet", 1), ("outlet", 4)]):
            zone = base(f"half{k}", "Zone_t", [[4, 3, 3], [3, 2, 2], [0, 0, 0]])
            zone("ZoneType", "ZoneType_t", "Structured")
            z, y, x = np.mgrid[0:1:3j, 0:1:3j, k:k + 1:4j]
            zone("GridCoordinates", "GridCoordinates_t").vector("Coordinate", np.stack([x, y, z], axis=-1))
            values = np.full((2, 2, 5, 3), 99.0)
            values[:, :, 1:4] = np.array([[0.75, 0, 0], [1.25, 0, 0]])[:, None]
            solution = zone("Solution", "FlowSolution_t").vector("Velocity", values)
            solution("GridLocation", "GridLocation_t", "CellCenter")
            solution("Rind", "Rind_t", [1, 1, 0, 0, 0, 0])
            condition = zone("ZoneBC", "ZoneBC_t")("end", "BC_t", "FamilySpecified")
            condition("FamilyName", "FamilyName_t", name)
            condition("PointRange", "IndexRange_t", [[i, 1, 1], [i, 3, 3]])


def write_dolfinx(path, mesh, speeds):
    """The tags of the faces are 1 to 3. Those of the cells, 5 for x < 1, come in another order than the mesh's."""
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        def item(values):
            file[name := f"/data{len(file)}"] = values
            sizes = " ".join(map(str, values.shape))
            return f'<DataItem Dimensions="{sizes}" Format="HDF">{path.stem}.h5:{name}</DataItem>'

        def topology(cells):
            kind = {2: "PolyLine", 3: "Triangle", 4: "Tetrahedron"}[cells.shape[1]]
            return f'<Topology TopologyType="{kind}" NodesPerElement="{cells.shape[1]}">{item(cells)}</Topology>'

        def tags(name, cells, values):
            return (f'<Grid Name="{name}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
                    f'{topology(cells)}<Attribute Name="{name}" Center="Cell">{item(values[:, None])}</Attribute>'
                    '</Grid>')

        faces = [mesh.faces(name) for name in GROUPS]
        near = mesh.cells[mesh.centres[:, 0] < 1][::-1, ::-1]
        grids = (f'<Grid Name="mesh" GridType="Uniform">{topology(mesh.cells)}<Geometry GeometryType='
                 f'"{"XYZ"[:mesh.dimension]}">{item(mesh.points[:, :mesh.dimension])}</Geometry></Grid>'
                 + tags("facets", np.vstack(faces), np.repeat([1, 2, 3], list(map(len, faces))))
                 + tags("materials", near, np.full(len(near), 5))
                 + '<Grid GridType="Collection" CollectionType="Temporal">')
        for time, speed in speeds:
            grids += ('<Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@GridType=\'Uniform\'][1]/'
                      f'*[self::Topology or self::Geometry])"/><Time Value="{time}"/>'
                      f'<Attribute Name="Velocity" Center="Node">{item(shear(mesh.points, speed))}</Attribute></Grid>')
    path.write_text(f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{grids}</Grid></Domain></Xdmf>')


def write_vtkhdf(path, mesh, speeds):
    """Triangles in two pieces, whose mesh all steps share."""
    halves = [np.unique(half, return_inverse=True) for half in np.split(mesh.cells, 2)]
    points = np.vstack([mesh.points[used] for used, _ in halves])
    count, steps = len(mesh.cells) // 2, np.zeros(len(speeds), int)
    with h5py.File(path, "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type="UnstructuredGrid")
        root.update({
            "NumberOfPoints": [len(used) for used, _ in halves], "NumberOfCells": [count] * 2, "Points": points,
            "NumberOfConnectivityIds": [3 * count] * 2, "Connectivity": np.ravel([nodes for _, nodes in halves]),
            "Offsets": np.tile(3 * np.arange(count + 1), 2), "Types": np.full(2 * count, 5, np.uint8),
            "PointData/Velocity": np.vstack([shear(points, speed) for _, speed in speeds]),
            "Steps/Values": [time for time, _ in speeds], "Steps/NumberOfParts": steps + 2, "Steps/PartOffsets": steps,
            "Steps/PointOffsets": steps, "Steps/CellOffsets": steps[:, None],
            "Steps/PointDataOffsets/Velocity": len(points) * np.arange(len(speeds))})


def boxes_of(dimension, levels):
    """Boxes as a corner and a size. `levels` says how often to halve some of 4 by 2 by 2, near their centre."""
    unit = CUBE[:2**dimension]

    def halved(corner, size, left):
        if left == 0:
            return [(corner, size)]
        return [box for k, child in enumerate(unit)
                for box in halved(corner + child * size / 2, size / 2, left - 1 if k in (0, 3) else 0)]

    return [box for index in np.ndindex(4, 2, dimension - 1)
            for box in halved(np.array(index) / 2, 0.5, levels.get(index[:dimension], 0))]


def write_patches(path, dimension, levels, parts=1, place=lambda x: x, flow=shear, **options):
    """As deal.II writes: each box has its own points, in single precision, and `parts` cells each way."""
    unit = CUBE[:2**dimension]
    lattice = np.array([(*index, 0)[:3] for index in np.ndindex(*[parts + 1] * dimension)])
    strides = np.array([*(parts + 1) ** np.arange(dimension)[::-1], 0][:3])
    cells = np.array([(unit + corner) @ strides for corner in lattice if corner.max() < parts])
    boxes = boxes_of(dimension, levels)
    points = np.float32(place(np.vstack([corner + size * lattice / parts for corner, size in boxes])))
    shaken = (np.random.default_rng(1).random(points.shape) < 0.3) & (points != 0)
    points[shaken] = np.nextafter(points[shaken], np.float32(9))
    cells = np.vstack([cells + k * len(lattice) for k in range(len(boxes))])
    meshio.write_points_cells(path, points, [("quad" if dimension == 2 else "hexahedron", cells)],
                              point_data={"Velocity": flow(points)}, **options)


def write_parted(path, flow, gap=0.0, on_cells=False, **options):
    """Triangles with points of their own on each side of x = 1, from y = 0 to 0.5. The right ones move by `gap`."""
    size = np.array([16, 8, 1])
    numbers, cells = {}, []
    for box, piece in itertools.product(np.ndindex(*size), lists(SHAPES["triangle"][0])):
        keys = [(i, j, i == 8 and j < 4 and box[0] == 8) for i, j, _ in CUBE[piece] + box]
        cells.append([numbers.setdefault(key, len(numbers)) for key in keys])
    points = np.array([(i / 8 + gap * right, j / 8, 0) for i, j, right in numbers])
    data = {"cell_data": {"Velocity": [flow(points[cells].mean(axis=1))]}} if on_cells else {
        "point_data": {"Velocity": flow(points + 1e-9 * np.array([(2 * key[2] - 1, 0, 0) for key in numbers]))}}
    meshio.write_points_cells(path, points, [("triangle", cells)], **data, **options)
