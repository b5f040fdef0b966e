"""The loads of the static steps before a frequency step that takes in their stress."""

import re
from typing import Any

import numpy as np

from ...arrays import Array
from ..deck import UNLOADED, Loads
from ..fields import FieldError, real, whole
from ..raw import by_value
from .assembly import Scope
from .context import Context
from .keywords import Block, squeezed
from .steps import take_supports

LOADS = "STATIC", "CLOAD", "DLOAD", "DSLOAD"
_OTHER_STEPS = re.compile("VISCO|DYNAMIC|(UN)?COUPLEDTEMP.*|HEATTRANSFER|BUCKLE|MODALDYNAMIC")
_ROUNDING = 1e-12
"""The share by which equal sums of loads may differ."""

type Table = dict[tuple[Any, ...], Any]
"""Loads by their keyword, their kind and what they act on. A later step replaces those that it names."""


def take_loads(context: Context, blocks: list[tuple[Block, Scope]]) -> None:
    """Read the loads as they stand after the last static step. The supports have been read."""
    keywords = [block.keyword for block, _ in blocks]
    before = blocks[: max(i for i, word in enumerate(keywords) if word == "STEP")]
    context.reasons += [f"{why} in a preload step. {UNLOADED}" for why in _untaken(before)]
    values, table = _prescribed(context, before), dict[tuple[Any, ...], Any]()
    step: Table = {}
    for block, scope in before:
        if block.keyword == "ENDSTEP":
            table, step = table | step, {}
        elif block.keyword in LOADS[1:]:
            with block.explained():
                if squeezed(block.options("OP").get("OP", "MOD")) == "NEW":
                    table = {key: value for key, value in table.items() if key[0] != block.keyword}
                for row in block.rows:
                    for key, value in _entries(context, block.keyword, scope, *row).items():
                        step[block.keyword, *key] = step.get((block.keyword, *key), 0.0) + value
    context.deck.loads = _loads(context, table).moving(context.deck.bonds[-1], values)


def _expands(block: Block) -> bool:
    """Whether a block is an *EXPANSION that may not be zero."""
    if block.keyword != "EXPANSION":
        return False
    with block.explained():
        plain = block.given.keys() <= {"ZERO", "TYPE"} and squeezed(block.given.get("TYPE", "ISO")) == "ISO"
        return not plain or any(row[0] for row in block.numbers)


def _is_relative(block: Block) -> bool:
    """Whether the values of a *BOUNDARY are not the displacements at the end of its step."""
    timed = "AMPLITUDE" in block.given or squeezed(block.given.get("TYPE", "DISP"))[:4] != "DISP"
    return "FIXED" in block.given or (timed and any(real("".join(row[3:4]), 0.0) for row in block.rows))


def _untaken(before: list[tuple[Block, Scope]]) -> list[str]:
    reasons, expands = [], any(_expands(block) for block, _ in before)
    for block, _ in before:
        with block.explained():
            if _OTHER_STEPS.fullmatch(block.keyword) or (block.keyword == "TEMPERATURE" and expands):
                reasons.append(block.title)
            elif block.keyword == "STEP" and any(name.startswith("PERT") for name in block.given):
                reasons.append("PERTURBATION")
            elif block.keyword == "STATIC" and "RIKS" in block.given:
                reasons.append("RIKS")
            elif block.keyword == "BOUNDARY" and _is_relative(block):
                reasons.append("*BOUNDARY with FIXED, an AMPLITUDE, a velocity or an acceleration")
    return reasons


def _prescribed(context: Context, before: list[tuple[Block, Scope]]) -> Array:
    """Return the values of the static steps' supports, which must be those of the frequency step."""
    deck = context.deck
    supports, deck.supports = deck.supports, []
    values = take_supports(context, before)
    static, modal, deck.supports = deck.bonds.pop(), deck.bonds[-1], supports
    if not (np.array_equal(static.nodes, modal.nodes) and np.array_equal(static.motions, modal.motions)):
        context.reasons.append(
            f"*BOUNDARY other than that of the frequency step in a preload step. {UNLOADED}"
        )
    return values


def _entries(context: Context, keyword: str, scope: Scope, word: str, kind: str, *fields: str) -> Table:
    """Return the loads of one data line."""
    kind, (size, *rest) = squeezed(kind), [real(field, 0.0) for field in fields] or [0.0]
    if keyword == "CLOAD":
        if not 1 <= whole(kind) <= 3:
            raise FieldError(f"a preload in the degree of freedom {kind} is not supported")
        nodes = context.nodes_of(word, scope)
        directions = context.frames(nodes)[:, whole(kind) - 1]
        return {
            ("F", node, whole(kind)): size * d for node, d in zip(nodes.tolist(), directions, strict=True)
        }
    if re.fullmatch("P[1-6]?", kind):
        faces: Array | None
        if kind == "P":
            faces = context.surface(word, scope)
        else:
            side = Block("SURFACE", "", {}, context.path, [f'"{word}", S{kind[1]}'])
            faces = context.faces_of(side, scope)
        if faces is None or faces.ndim == 1:
            raise FieldError(f"{word} has no faces of solid elements")
        return {("P", *face): size for face in faces.tolist()}
    if kind not in ("GRAV", "CENTRIF"):
        raise FieldError(f"a preload of type {kind} is not supported")
    weighty = np.concatenate(
        [typed.keys for typed in context.elements if typed.solid or typed.kind == "MASS"]
    )
    covered = (
        np.isin(weighty, context.keys("ELSET", word, scope)) if word else np.ones(len(weighty), bool)
    ).tobytes()
    numbers = np.pad(rest, (0, 6))
    direction = numbers[:3] if kind == "GRAV" else numbers[3:6]
    if not direction.any() or (kind == "CENTRIF" and size < 0):
        raise FieldError(f"{kind} has no direction, or a negative square of its speed")
    direction = direction / np.linalg.norm(direction)
    if kind == "GRAV":
        return {(kind, covered): size * direction}
    return {(kind, covered, *numbers[:3], *direction): size}


def _loads(context: Context, table: Table) -> Loads:
    def of(kind: str) -> list[tuple[tuple[Any, ...], Any]]:
        return [(key[2:], value) for key, value in table.items() if key[1] == kind and np.any(value)]

    def even(kind: str) -> list[tuple[tuple[Any, ...], Any]]:
        """Return the loads on sets of elements, which must add up to the same on all."""
        totals: Table = {}
        for (covered, *key), value in of(kind):
            share = np.multiply.outer(np.frombuffer(covered, bool), value)
            totals[tuple(key)] = totals.get(tuple(key), 0.0) + share
        if any(np.ptp(total, axis=0).max() > _ROUNDING * abs(total).max() for total in totals.values()):
            context.reasons.append(f"{kind} on only some of the elements, or unlike on some. {UNLOADED}")
        return [(key, total[0]) for key, total in totals.items()]

    forces, pressures, spins = of("F"), of("P"), even("CENTRIF")
    if len(spins) > 1:
        context.reasons.append(f"CENTRIF about several axes. {UNLOADED}")
    faces = np.array([face for face, _ in pressures], int)
    levels, which = np.unique([value for _, value in pressures], return_inverse=True)
    return Loads(
        np.array([key[0] for key, _ in forces], int),
        np.reshape([force for _, force in forces], (-1, 3)),
        [(float(levels[level]), faces[chosen]) for level, chosen in by_value(which)] if pressures else [],
        sum((value for _, value in even("GRAV")), np.zeros(3)),
        next(((np.array(key[:3]), np.sqrt(square) * np.array(key[3:])) for key, square in spins), None),
    )
