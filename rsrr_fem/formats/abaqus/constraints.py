"""Ties, equations, rigid bodies and couplings."""

import numpy as np

from ...arrays import Array
from ..deck import WHOLE, Bond, Spread, Tie, along
from ..fields import FieldError, real, whole
from ..frames import GLOBAL
from ..raw import ABSENT, face_corners, row_labels
from .assembly import Scope
from .context import Context
from .cyclic import is_cyclic_tie
from .keywords import Block, squeezed

_TRANSLATIONS, _ALL = np.arange(6) < 3, np.ones(6, bool)
_AT_CENTRE = 1e-4
"""As a share of the coupled nodes' extent. Decks have few digits."""


def take_tie(context: Context, block: Block, scope: Scope) -> None:
    """Read *TIE. The first surface of each pair follows the second."""
    if is_cyclic_tie(block):
        return
    if "MULTISTAGE" in block.given:
        context.reasons.append(f"*TIE, MULTISTAGE: a cyclic model of several stages. {WHOLE}")
        return
    known = "NAME", "POSITION TOLERANCE", "ADJUST", "TYPE", "NO ROTATION", "NO THICKNESS", "TIED NSET"
    options = block.options(*known)
    tolerance = real(options.get("POSITION TOLERANCE", ""), 0.0) or None
    for first, second in block.rows:
        follower, leader = context.surface(first, scope), context.surface(second, scope)
        if "TIED NSET" in options:
            tied = context.nodes_of(options["TIED NSET"], scope)
            follower, tolerance = np.intersect1d(_nodes_on(context, follower), tied), np.inf
        context.deck.ties.append(Tie(f"*TIE {options.get('NAME', '')}", follower, leader, tolerance))


def take_equations(context: Context, block: Block, scope: Scope) -> None:
    """Read *EQUATION. Sets give an equation for each of their nodes in turn."""
    block.options()
    context.check_unturned(scope)
    rows = iter(block.rows)
    for (count,) in rows:
        words: list[str] = []
        while len(words) < 3 * whole(count) and (row := next(rows, None)):
            words += row
        if not words or len(words) != 3 * whole(count):
            raise FieldError(f"an equation does not have its {count} terms")
        terms = list(zip(_in_step(context, words[::3], scope), words[1::3], words[2::3], strict=True))
        for index in range(len(terms[0][0])):
            context.deck.equations.add(
                (nodes[index], real(value) * context.motion(nodes[index], dof)) for nodes, dof, value in terms
            )


def _in_step(context: Context, words: list[str], scope: Scope) -> list[Array]:
    """Return equally long lists of nodes. A single node stands beside each of a set's."""
    lists = [context.nodes_of(word, scope) for word in words]
    if {len(nodes) for nodes in lists} - {1, len(lists[0])} or not len(lists[0]):
        raise FieldError(f"the sets {', '.join(words)} are empty or differ in length")
    return [np.broadcast_to(nodes, len(lists[0])) for nodes in lists]


def take_mpcs(context: Context, block: Block, scope: Scope) -> None:
    """Read *MPC, in the types that are linear for small motions of two nodes."""
    block.options()
    deck = context.deck
    for given, *words in block.rows:
        if (kind := given.upper()) not in ("PIN", "TIE", "BEAM", "LINK"):
            raise FieldError(f"the type {kind} is not supported. Write it as an *EQUATION")
        for first, second in zip(*_in_step(context, words, scope), strict=True):
            if kind == "BEAM":
                deck.bonds.append(_bond(np.array([first]), _ALL, second))
            elif kind == "LINK":
                deck.equations.add_line(first, second, deck.mesh.points[second] - deck.mesh.points[first])
            else:
                for measure in np.eye(6)[: 3 if kind == "PIN" else 6]:
                    deck.equations.add([(first, measure), (second, -measure)])


def _bond(nodes: Array, motions: Array, reference: int, frames: Array = GLOBAL) -> Bond:
    count = len(nodes)
    if not count:
        raise FieldError("it has no nodes")
    return Bond(
        nodes, np.broadcast_to(motions, (count, 6)), np.broadcast_to(frames, (count, 3, 3)), reference
    )


def take_rigid_body(context: Context, block: Block, scope: Scope) -> None:
    """Read *RIGID BODY. In CalculiX, the translations of a second node stand for the rotations."""
    options = block.options("REF NODE", "ROT NODE", "NSET", "PIN NSET", "TIE NSET", "ELSET", "POSITION")
    if squeezed(options.get("POSITION", "INPUT")) != "INPUT":
        raise FieldError("only POSITION=INPUT is supported")
    members = [
        (context.nodes_in(word, scope) if name == "ELSET" else context.nodes_of(word, scope), name)
        for name, word in options.items()
        if name.endswith("SET")
    ]
    if not members:
        raise FieldError("it has no nodes")
    reference = context.node(options["REF NODE"], scope) if "REF NODE" in options else context.new_node()
    for nodes, name in members:
        motions = _ALL if name in ("TIE NSET", "ELSET") else _TRANSLATIONS
        context.deck.bonds.append(_bond(nodes, motions, reference))
    if "ROT NODE" in options:
        node = context.node(options["ROT NODE"], scope)
        for axis in range(3):
            context.deck.equations.add([(node, along(GLOBAL, axis)), (reference, -along(GLOBAL, 3 + axis))])


def _motions(rows: list[list[str]]) -> Array:
    """Return which of the six motions some ranges name. Without any, all are meant."""
    chosen = np.full(6, not rows)
    for first, last, *_ in ([*row, ""] for row in rows):
        if not 1 <= whole(first) <= whole(last, whole(first)) <= 6:
            raise FieldError(f"the degrees of freedom from {first} to {last} are not supported")
        chosen[whole(first) - 1 : whole(last, whole(first))] = True
    return chosen


def _nodes_on(context: Context, surface: Array) -> Array:
    """Return a surface's nodes, with those between the corners of its faces."""
    if surface.ndim == 1:
        return surface
    mesh, found = context.mesh, [surface.ravel()]
    for shape, rows in mesh.by_shape():
        cells = mesh.cells[rows[np.isin(mesh.cells[rows, : shape.corners], surface).any(axis=1)]]
        for face in shape.faces:
            corners = np.sort(face_corners(cells, face), axis=1)
            corners[:, 1:][np.diff(corners, axis=1) == 0] = ABSENT
            own, given = np.split(row_labels(np.vstack([corners, surface]))[0], [len(cells)])
            columns = [
                i for i, node in enumerate(shape.nodes[: cells.shape[1]]) if node <= set(face.tolist())
            ]
            found.append(cells[np.isin(own, given)][:, columns].ravel())
    return np.setdiff1d(np.concatenate(found), [ABSENT])


def take_coupling(context: Context, block: Block, scope: Scope, kind: Block) -> None:
    """Read *COUPLING, with the *KINEMATIC or *DISTRIBUTING that follows it."""
    options = block.options("CONSTRAINT NAME", "REF NODE", "SURFACE", "ORIENTATION")
    reference, surface = context.node(options["REF NODE"], scope), context.surface(options["SURFACE"], scope)
    motions, turned = _motions(kind.rows), options.get("ORIENTATION")
    if kind.keyword == "KINEMATIC":
        kind.options()
        nodes = _nodes_on(context, surface)
        context.deck.bonds.append(_bond(nodes, motions, reference, context.frames_in(turned, scope, nodes)))
        return
    settings = kind.options("WEIGHTING METHOD", "COUPLING", "ROTATIONAL COUPLING")
    if squeezed(settings.get("WEIGHTING METHOD", "UNIFORM")) != "UNIFORM":
        raise FieldError("only WEIGHTING METHOD=UNIFORM is supported")
    frame = context.frames_in(turned, scope, np.array([reference]))[0]
    measures = np.array([along(frame, motion) for motion in np.flatnonzero(motions | _TRANSLATIONS)])
    spread = Spread(
        f"*COUPLING {options.get('CONSTRAINT NAME', '')}", reference, measures, surface[:0].ravel()
    )
    if surface.ndim == 2:
        context.deck.spreads.append(spread._replace(faces=surface))
    else:
        nodes, weights = context.weights(options["SURFACE"], scope)
        context.deck.spreads.append(spread._replace(nodes=nodes, weights=weights[:, None, None] * GLOBAL))


def take_kinematic_coupling(context: Context, block: Block, scope: Scope) -> None:
    """Read *KINEMATIC COUPLING."""
    options = block.options("REF NODE", "ORIENTATION")
    reference = context.node(options["REF NODE"], scope)
    for word, *dofs in block.rows:
        nodes = context.nodes_of(word, scope)
        frames = context.frames_in(options.get("ORIENTATION"), scope, nodes)
        context.deck.bonds.append(_bond(nodes, _motions([dofs] if dofs else []), reference, frames))


def take_distributing_coupling(context: Context, block: Block, scope: Scope) -> None:
    """Read *DISTRIBUTING COUPLING as CalculiX does: its node has the weighted mean of the translations."""
    nodes, weights = context.weighted(block, scope)
    weights, points = weights / weights.sum(), context.mesh.points
    for _, (reference,) in context.discrete(block.options("ELSET")["ELSET"], scope, "DCOUP3D"):
        for measure in np.eye(6)[:3]:
            terms = [(node, weight * measure) for node, weight in zip(nodes, weights, strict=True)]
            context.deck.equations.add([(reference, -measure), *terms])
        if (
            abs(weights @ points[nodes] - points[reference]).max()
            > _AT_CENTRE * np.ptp(points[nodes], axis=0).max()
        ):
            context.deck.warnings.append(
                f"In {context.path}, the node of a *DISTRIBUTING COUPLING is off the centre of its nodes. As "
                "in CalculiX, it takes only their mean translation. For Abaqus's meaning, use *COUPLING."
            )
