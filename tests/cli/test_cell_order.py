"""A checkpoint stores its rows in the order of the cells, so that order is the same in every release.

The meshes are strips of unit squares. The square from x = n is cell n, or the triangles n and n + 0.5.
"""

import struct

import h5py
import pytest

TRIANGLE, QUADRILATERAL = 2, 3


def nodes(length):
    return [(2 * x + y + 1, x, y, 0) for x in range(length + 1) for y in (0, 1)]


def cells(x, kind):
    a, d, b, c = range(2 * x + 1, 2 * x + 5)
    return [(a, b, c, d)] if kind == QUADRILATERAL else [(a, b, d), (b, c, d)]


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def version_22(squares):
    """Each square is (kind, group, partition)."""
    rows = [(kind, 4, group, 1, 1, partition, *cell)
            for x, (kind, group, partition) in enumerate(squares) for cell in cells(x, kind)]
    points = nodes(len(squares))
    return (f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{lines(points)}$EndNodes\n"
            f"$Elements\n{len(rows)}\n{lines((n + 1, *row) for n, row in enumerate(rows))}$EndElements\n").encode()


def version_40(squares, binary, with_entities):
    """Each square is an entity, given as (tag, groups)."""
    def section(name, records):
        body = (b"".join(struct.pack("=" + form, *values) for form, values in records) + b"\n" if binary
                else lines(values for _, values in records).encode())
        return f"${name}\n".encode() + body + f"$End{name}\n".encode()

    count = len(squares)
    points = nodes(count)
    entities = [("4Q", (0, 0, count, 0))]
    elements = [("2Q", (count, count))]
    for x, (tag, groups) in enumerate(squares):
        entities.append((f"i6dQ{len(groups)}iQ", (tag, x, 0, 0, x + 1, 1, 0, len(groups), *groups, 0)))
        elements += [("3iQ", (tag, 2, QUADRILATERAL, 1)), ("5i", (x + 1, *cells(x, QUADRILATERAL)[0]))]
    head = b"4 1 8\n" + struct.pack("=i", 1) if binary else b"4 0 8"
    block = [("2Q", (1, len(points))), ("3iQ", (squares[-1][0], 2, 0, len(points)))]
    return (b"$MeshFormat\n" + head + b"\n$EndMeshFormat\n" + (section("Entities", entities) if with_entities else b"")
            + section("Nodes", block + [("i3d", point) for point in points]) + section("Elements", elements))


def order(subcell, content):
    (subcell.folder / "a.msh").write_bytes(content)
    subcell("-dm_plex_filename a.msh -velocity 1,0 -inflow 0 -degree 1 -initial x -initial_projection nodal",
            "-ts_max_time 0 -checkpoint a.h5")
    with h5py.File(subcell.folder / "a.h5") as file:
        rows = file["coefficients"][...]
    # The values at three corners tell a square's triangles apart, and a quadrilateral starts like the first.
    return [round(min(row[:3])) + (sum(row[:3] - min(row[:3])) > 1.5) / 2 for row in rows]


@pytest.mark.parametrize("squares, expected", [
    pytest.param([(QUADRILATERAL, 1, 1), (TRIANGLE, 1, 2), (QUADRILATERAL, 1, 2), (QUADRILATERAL, 1, 3)],
                 [1, 1.5, 2, 0, 3], id="partitions with triangles come first"),
    pytest.param([(QUADRILATERAL, 1, p) for p in (1, 2, 1, 3, 1, 1)],
                 [1, 3, 0, 4, 5, 2], id="a partition in pieces comes last"),
    pytest.param([(QUADRILATERAL, g, p) for g, p in ((2, 1), (5, 1), (2, 1), (3, 2), (3, 1))],
                 [3, 4, 1, 0, 2], id="groups divide the partitions"),
])
def test_a_partitioned_file_of_version_2(subcell, squares, expected):
    assert order(subcell, version_22(squares)) == expected


@pytest.mark.parametrize("binary, with_entities, expected", [
    pytest.param(False, True, [1, 3, 2, 0], id="text by entity"),
    pytest.param(True, True, [2, 0, 3, 1], id="binary by lowest group"),
    pytest.param(False, False, [0, 1, 2, 3], id="without entities as in the file"),
])
def test_a_file_of_version_40(subcell, binary, with_entities, expected):
    squares = [(4, [7]), (1, [9]), (3, [9, 2]), (2, [7])]
    assert order(subcell, version_40(squares, binary, with_entities)) == expected
