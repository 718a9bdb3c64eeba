"""Writes small OpenFOAM cases of hexahedra, and reads the fields that Subcell leaves in them."""

import gzip
import itertools
import re
from dataclasses import dataclass, replace

import numpy as np

CHANNEL = ("inlet", "outlet", "walls", "walls", "planes", "planes")
TYPES = {"walls": "type wall;", "baffle": "type wall;", "planes": "type empty;",
         "lower": "type cyclic; neighbourPatch upper;", "upper": "type cyclic; neighbourPatch lower;"}


@dataclass
class Face:
    loop: list
    owner: int
    beyond: object  # the neighbour, or the name of the patch

    def turned(self, owner, beyond):
        return Face(self.loop[:1] + self.loop[:0:-1], owner, beyond)


class Case:
    """`place` maps the unit cube to the domain, and `sides` names the patches of its six faces. `baffle(axis, index)`
    says whether the lower face of a cell is a wall. `form` is ascii, or the bits of binary labels and scalars."""

    def __init__(self, folder, counts=(8, 4, 1), place=lambda x, y, z: (2 * x, y, z / 10), sides=CHANNEL,
                 baffle=lambda axis, index: False, processor=None, form="ascii", region="", scheme="steadyState"):
        self.folder, self.form, self.region = folder, form, region
        lattice = list(itertools.product(*(range(n + 1) for n in counts)))
        self.points = np.array([place(*np.divide(index, counts)) for index in lattice])
        number = {index: k for k, index in enumerate(lattice)}
        cells = {index: k for k, index in enumerate(itertools.product(*map(range, counts)))}
        self.centres = np.array([place(*np.divide(np.add(index, 0.5), counts)) for index in cells])
        faces = []
        for index, axis in itertools.product(lattice, range(3)):
            step, a, b = np.roll(np.eye(3, dtype=int), -axis, axis=0)
            below, above = cells.get(tuple(index - step)), cells.get(index)
            if below is None and above is None:
                continue
            face = Face([number[tuple(index + way)] for way in (0 * a, a, a + b, b)], below, above)
            if below is None or above is None:
                name = sides[2 * axis + (above is None)]
                faces.append(replace(face, beyond=name) if above is None else face.turned(above, name))
            elif baffle(axis, index):
                faces += [replace(face, beyond="baffle"), face.turned(above, "baffle")]
            else:
                faces.append(face)
        self.types = {name: TYPES.get(name, "type patch;") for name in [*sides, "baffle"]}
        homes = [processor(*centre) if processor else 0 for centre in self.centres]
        self.parts = {f"processor{home}" if processor else "": self.split(faces, homes, home)
                      for home in sorted({*homes})}
        for base, part in self.parts.items():
            self.put_mesh(base, *part)
        self.put("system/controlDict", "dictionary", f"writeFormat {'ascii' if form == 'ascii' else 'binary'};")
        self.put(f"system/{region}/fvSchemes", "dictionary", f"ddtSchemes {{ default {scheme}; }}")
        self.options = ["-dm_plex_filename", folder / "case.foam"]
        self.output = ["-output", folder / "case.foam"]

    def split(self, faces, homes, home):
        """One processor's cells, its inner faces, and the faces of each of its patches."""
        inner, patches = [], {name: [] for name in self.types}
        for face in faces:
            if isinstance(face.beyond, str):
                if homes[face.owner] != home:
                    continue
                name = face.beyond
                if name in ("lower", "upper"):
                    lower, upper = ([own for own in faces if own.beyond == half] for half in ("lower", "upper"))
                    other = homes[(upper[lower.index(face)] if name == "lower" else lower[upper.index(face)]).owner]
                    name = name if other == home else f"procBoundary{home}to{other}through{name}"
                patches.setdefault(name, []).append(face)
            elif homes[face.owner] == homes[face.beyond] == home:
                inner.append(face)
            elif home in (homes[face.owner], homes[face.beyond]):
                own = face if homes[face.owner] == home else face.turned(face.beyond, face.owner)
                patches.setdefault(f"procBoundary{home}to{homes[own.beyond]}", []).append(own)
        inner.sort(key=lambda face: (face.owner, face.beyond))
        return [cell for cell, own in enumerate(homes) if own == home], inner, patches

    def type_of(self, patch):
        if found := re.fullmatch(r"procBoundary(\d+)to(\d+)(?:through(\w+))?", patch):
            kind = f"processorCyclic; referPatch {found[3]}" if found[3] else "processor"
            return f"type {kind}; myProcNo {found[1]}; neighbProcNo {found[2]};"
        return self.types[patch]

    def put(self, name, kind, body):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        form = "ascii" if self.form == "ascii" else 'binary; arch "LSB;label={};scalar={}"'.format(*self.form)
        head = f"FoamFile {{ version 2.0; format {form}; class {kind}; object {path.name}; }}"
        path.write_text(f"{head}\n{body}\n", encoding="latin-1", newline="")

    def listed(self, values, labels=False):
        if self.form != "ascii":
            kind = f"<i{self.form[0] // 8}" if labels else f"<f{self.form[1] // 8}"
            return f"{len(values)}({np.array(values, kind).tobytes().decode('latin-1')})"
        items = (f"({' '.join(map(str, item))})" if np.ndim(item) else str(item) for item in values)
        return f"{len(values)}({' '.join(items)})"

    def put_mesh(self, base, cells, inner, patches):
        mesh = f"./{base}/constant/{self.region}/polyMesh/"
        faces = inner + [face for own in patches.values() for face in own]
        used = sorted({point for face in faces for point in face.loop})
        loops = [np.searchsorted(used, face.loop) for face in faces]
        self.put(mesh + "points", "vectorField", self.listed(self.points[used]))
        if self.form == "ascii":
            self.put(mesh + "faces", "faceList", f"{len(faces)}({' '.join(self.listed(loop) for loop in loops)})")
        else:
            self.put(mesh + "faces", "faceCompactList",
                     self.listed(range(0, 4 * len(faces) + 1, 4), True) + self.listed(np.ravel(loops), True))
        self.put(mesh + "owner", "labelList", self.listed([cells.index(face.owner) for face in faces], True))
        self.put(mesh + "neighbour", "labelList", self.listed([cells.index(face.beyond) for face in inner], True))
        starts = itertools.accumulate(map(len, patches.values()), initial=len(inner))
        self.put(mesh + "boundary", "polyBoundaryMesh", f"{len(patches)}(" + "".join(
            f"{name} {{ {self.type_of(name)} nFaces {len(own)}; startFace {start}; }}\n"
            for (name, own), start in zip(patches.items(), starts)) + ")")
        if base:
            self.put(mesh + "cellProcAddressing", "labelList", self.listed(cells, True))

    def put_zones(self, **zones):
        for base, (cells, _, _) in self.parts.items():
            self.put(f"./{base}/constant/{self.region}/polyMesh/cellZones", "regIOobject", f"{len(zones)}(" + "".join(
                f"{name} {{ type cellZone; cellLabels List<label> "
                f"{self.listed([k for k, cell in enumerate(cells) if inside(*self.centres[cell])], True)}; }}\n"
                for name, inside in zones.items()) + ")")

    def put_field(self, time, name, kind, inside, on_patch, units):
        """`inside` gives a part's values from its cells and its inner faces, and `on_patch` a patch's entries."""
        for base, (cells, inner, patches) in self.parts.items():
            entries = "".join(f"{patch} {{ {on_patch(patch, faces)} }}\n" for patch, faces in patches.items())
            self.put(f"./{base}/{time}/{self.region}/{name}", kind, f"dimensions [{units} 0 0 0 0];\n"
                     f"internalField {self.values(inside(cells, inner))};\nboundaryField {{\n{entries}}}")

    def values(self, values):
        return f"nonuniform List<{'vector' if np.ndim(values) > 1 else 'scalar'}> {self.listed(values)}"

    def put_cells(self, time, name, function, **conditions):
        """A field on the cells, with the function's values on the patches that have no condition of their own."""
        def on_patch(patch, faces):
            values = [function(*self.points[face.loop].mean(axis=0)) for face in faces]
            return conditions.get(patch, f"type calculated; value {self.values(values)};")

        kind = "volVectorField" if np.ndim(function(*self.centres[0])) else "volScalarField"
        self.put_field(time, name, kind, lambda cells, _: [function(*x) for x in self.centres[cells]],
                       on_patch, "0 0 0")
        return self

    def put_flows(self, time=0, psi=lambda x, y: y, leak=lambda x: 0, units="0 3 -1"):
        """The flows of a stream function, which balance exactly, and those of a further speed `leak` along x."""
        def flows(faces):
            loops = [self.points[face.loop] for face in faces]
            heights = [(np.roll(x[:, 2], -1) - np.roll(x[:, 2], 1)) / 2 for x in loops]
            return [(psi(x[:, 0], x[:, 1]) + leak(x[:, 0].mean()) * x[:, 1]) @ dz for x, dz in zip(loops, heights)]

        self.put_field(time, "phi", "surfaceScalarField", lambda _, inner: flows(inner),
                       lambda _, faces: f"type calculated; value {self.values(flows(faces))};", units)
        return self

    def edit(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def compress(self):
        for path in [path for path in self.folder.rglob("*") if path.is_file()]:
            path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
            path.unlink()

    def result(self, time, name="c", patch=None):
        """The values of a field in all the cells, or on one patch."""
        values = {}
        for base, (cells, _, patches) in self.parts.items():
            data = (self.folder / base / str(time) / self.region / name).read_bytes()
            if places := [face.owner for face in patches[patch]] if patch else cells:
                start = rf"\n    {patch}\n[^}}]*?value" if patch else "internalField"
                head = re.search(start.encode() + rb"\s+nonuniform List<scalar>\s+(\d+)\s+\(", data)
                assert int(head[1]) == len(places)
                rest = data[head.end():]
                values.update(zip(places, map(float, rest[:rest.index(b")")].split()) if self.form == "ascii"
                                  else np.frombuffer(rest, "<f8", len(places))))
        return np.array([values[cell] for cell in sorted(values)])

    def files(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}
