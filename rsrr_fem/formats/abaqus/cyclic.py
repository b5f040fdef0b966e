"""CalculiX's and Abaqus's cyclic symmetry model."""

import numpy as np

from ...arrays import Array
from ..deck import WHOLE, Sector
from ..fields import FieldError, whole
from ..raw import RawGroup
from .assembly import Scope
from .context import Context
from .keywords import Block

_FEW_DIGITS = 1e-5
"""The angle by which typed points may leave an axis."""


def is_cyclic_tie(block: Block) -> bool:
    """Whether a block is *TIE, CYCLIC SYMMETRY."""
    return block.keyword == "TIE" and any(name.startswith("CYCLIC") for name in block.given)


def take_sector(context: Context, blocks: list[tuple[Block, Scope]]) -> None:
    """Read each *CYCLIC SYMMETRY MODEL and its *TIE. The ties' two sides become groups of the mesh."""
    models = [_model(block, scope) for block, scope in blocks if block.keyword == "CYCLICSYMMETRYMODEL"]
    pairs = [
        pair for block, scope in blocks if is_cyclic_tie(block) for pair in _pairs(context, block, scope)
    ]
    if not models and not pairs:
        return
    sides = list(zip(*pairs, strict=True))
    if not models or not pairs or any(len({members.ndim for _, members in side}) > 1 for side in sides):
        context.reasons.append(
            "a cyclic model that lacks its *CYCLIC SYMMETRY MODEL or its *TIE, CYCLIC SYMMETRY, or whose "
            f"ties mix surfaces of nodes and of faces. Mend it. Otherwise: {WHOLE}"
        )
        return
    count, (first, second) = models[0]
    if any(other != count or not _on_line(ends, first, second) for other, ends in models):
        context.reasons.append(f"a cyclic model whose parts differ in their sectors or their axes. {WHOLE}")
        return
    names = [f"{' + '.join(word for word, _ in side)} in *TIE" for side in sides]
    for name, side in zip(names, sides, strict=True):
        members = np.concatenate([own for _, own in side])
        context.mesh.groups.append(RawGroup(name, None, None if members.ndim == 1 else 2, members))
    context.deck.sector = Sector(count, names[0], names[1], second - first, first)


def _on_line(points: Array, first: Array, second: Array) -> bool:
    arms, axis = points - first, second - first
    return bool(abs(np.cross(arms, axis)).max() <= _FEW_DIGITS * abs(arms).max() * abs(axis).max())


def _model(block: Block, scope: Scope) -> tuple[int, Array]:
    """Return the number of sectors, and two points on the axis."""
    with block.explained():
        options = block.options("N", "NGRAPH", "TIE", "ELSET", "CHECK")
        if [len(row) for row in block.numbers] != [6]:
            raise FieldError("a cyclic model needs the six coordinates of two points on the axis")
        return whole(options["N"]), scope.place.points(np.reshape(block.numbers, (2, 3)))


def _pairs(context: Context, tie: Block, scope: Scope) -> list[list[tuple[str, Array]]]:
    """Return the name and the members of both surfaces on each line."""
    with tie.explained():
        tie.options("NAME", "CYCLIC SYMMETRY", "POSITION TOLERANCE", "ADJUST", "TYPE", "NO ROTATION")
        if {len(row) for row in tie.rows} != {2}:
            raise FieldError("it needs two surfaces")
        return [[(word, context.surface(word, scope)) for word in row] for row in tie.rows]
