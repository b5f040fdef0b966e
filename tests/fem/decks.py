"""Writes small meshes by hand, in each format's own order of nodes as its manual gives it."""

import numpy as np

TETRA = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
HEXA = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1.0]])
MIDDLES = {
    ".msh": ("12 23 31 41 43 42", "12 14 15 23 26 34 37 48 56 58 67 78"),
    ".inp": ("12 23 31 14 24 34", "12 23 34 41 56 67 78 85 15 26 37 48"),
    ".bdf": ("12 23 31 14 24 34", "12 23 34 41 15 26 37 48 56 67 78 85"),
    ".xdmf": ("12 23 31 14 24 34", "12 23 34 41 56 67 78 85 15 26 37 48"),
}


def curved_cell(corners, suffix):
    """One quadratic cell under x ↦ (x, 2y, 3z + x²/2 + xz), whose volume is known."""
    pairs = MIDDLES[suffix][len(corners) == 8].split()
    x, y, z = np.vstack([corners, *((corners[int(a) - 1] + corners[int(b) - 1]) / 2 for a, b in pairs)]).T
    return np.column_stack([x, 2 * y, 3 * z + x**2 / 2 + x * z]), 7.0 if len(corners) == 8 else 1 + 1 / 12


def write(path, points, cells, groups):
    """Write cells, each in one of the numbered groups. Node numbers have gaps."""
    numbers = 7 + 3 * np.arange(len(points))[::-1]
    rows = [
        (index + 1, group, list(map(str, numbers[list(cell)])))
        for index, (cell, group) in enumerate(zip(cells, groups, strict=True))
    ]
    nodes = [(number, *map(float, point)) for number, point in zip(numbers, points, strict=True)]
    width = len(cells[0])
    if path.suffix == ".msh":
        kind = {4: 4, 8: 5, 6: 6, 10: 11, 20: 17}[width]
        lines = [
            "$MeshFormat",
            "2.2 0 8",
            "$EndMeshFormat",
            "$Nodes",
            len(nodes),
            *(" ".join(map(str, node)) for node in nodes),
            "$EndNodes",
        ]
        lines += [
            "$Elements",
            len(rows),
            *(f"{i} {kind} 2 {group} {group + 50} {' '.join(cell)}" for i, group, cell in rows),
            "$EndElements",
        ]
    elif path.suffix == ".inp":
        lines = ["*Node", *(", ".join(map(str, node)) for node in nodes)]
        for i, group, cell in rows:
            lines += [
                f"*Element, type=C3D{width}, elset={group}",
                ", ".join([str(i), *cell[:15]]) + ",\n" * (width > 15) + ", ".join(cell[15:]),
            ]
    elif path.suffix == ".bdf":
        lines = ["BEGIN BULK", *(f"GRID    {n:8d}        {x:8.4f}{y:8.4f}{z:8.4f}" for n, x, y, z in nodes)]
        for i, group, cell in rows:
            fields = [f"{field:>8}" for field in (i, group, *cell)]
            name = {4: "CTETRA", 10: "CTETRA", 6: "CPENTA"}.get(width, "CHEXA")
            lines += [
                f"{name if start == 0 else '':8}" + "".join(fields[start : start + 8])
                for start in range(0, len(fields), 8)
            ]
        lines.append("ENDDATA")
    else:
        import meshio

        kind = {4: "tetra", 8: "hexahedron", 6: "wedge", 10: "tetra10", 20: "hexahedron20"}[width]
        meshio.write(
            path, meshio.Mesh(points, [(kind, np.array(cells))], cell_data={"tags": [np.array(groups)]})
        )
        return path
    path.write_text("\n".join(map(str, lines)) + "\n")
    return path
