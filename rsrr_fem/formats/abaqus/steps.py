"""The state in which the modes are sought: the supports and the temperature of the first frequency step."""

import numpy as np

from ...arrays import Array
from ..deck import UNLOADED, Bond, Support
from ..fields import FieldError, real, whole
from ..raw import ABSENT
from .assembly import Scope
from .context import Context
from .keywords import Block, squeezed

_NAMED = {"ENCASTRE": "123456", "PINNED": "123", "XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"}
_NAMED |= {"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"}
_HARMLESS_AT_START = ("TEMPERATURE", "VELOCITY", "ROTATINGVELOCITY")


def until_modes(context: Context) -> list[tuple[Block, Scope]]:
    """Return the blocks up to the end of the first frequency step, or without one, of the first step."""
    keywords = [block.keyword for block, _ in context.others]
    start = keywords.index("FREQUENCY") if "FREQUENCY" in keywords else 0
    end = keywords.index("ENDSTEP", start) if "ENDSTEP" in keywords[start:] else len(keywords)
    if "STEP" in keywords[:end] and end == len(keywords):
        raise FieldError("a *STEP lacks its *END STEP")
    if keywords.count("FREQUENCY") > 1:
        context.deck.warnings.append(f"{context.path} has several frequency steps. The first is used.")
    return context.others[:end]


def take_supports(context: Context, blocks: list[tuple[Block, Scope]]) -> Array:
    """Read *BOUNDARY, and return six values for each node. Modes are small changes, so those are held."""
    held, deck = np.zeros((len(context.mesh.points), 6), bool), context.deck
    values, renewed = np.zeros(held.shape), False
    for block, scope in blocks:
        renewed = renewed and block.keyword != "STEP"
        if block.keyword != "BOUNDARY":
            continue
        with block.explained():
            options = block.options(
                "OP", "AMPLITUDE", "TYPE", "FIXED", "LOAD CASE", "TIME DELAY", "NAME", "BASE NAME"
            )
            if squeezed(options.get("OP", "MOD")) == "NEW" and not renewed:
                held[:], values[:], deck.supports, renewed = False, 0.0, [], True
            for word, *dofs in block.rows:
                nodes, motions = context.nodes_of(word, scope), _motions(*dofs)
                held[np.ix_(nodes, motions)] = True
                values[np.ix_(nodes, motions)] = real("".join(dofs[2:3]), 0.0)
                if motions:
                    deck.supports.append(Support(f"*BOUNDARY on {word}", nodes, not word.isdecimal()))
    nodes = np.flatnonzero(held.any(axis=1))
    deck.bonds.append(Bond(nodes, held[nodes], context.frames(nodes)))
    return values


def _motions(first: str = "", last: str = "", value: str = "", *rest: str) -> list[int]:
    """Return the motions in a range of degrees of freedom. Those above 6, such as temperature, are none."""
    if first.upper() in _NAMED:
        return [int(digit) - 1 for digit in _NAMED[first.upper()]]
    real(value, 0.0)
    if rest or (end := whole(last, 0) or whole(first)) < whole(first):
        raise FieldError(f"the degrees of freedom from {first} to {last} are no range")
    return list(range(max(whole(first), 1) - 1, min(end, 6)))


def take_temperature(context: Context, blocks: list[tuple[Block, Scope]]) -> bool:
    """Read the initial conditions and *TEMPERATURE. Return whether the temperature is even, or not given."""
    for block, _ in blocks:
        kind = squeezed(block.given.get("TYPE", "TEMPERATURE"))
        if block.keyword == "INITIALCONDITIONS" and kind not in _HARMLESS_AT_START:
            context.reasons.append(f"*INITIAL CONDITIONS, TYPE={kind}: a preload. {UNLOADED}")
    if (heat := _temperatures(context, blocks)) is None:
        return False
    given = np.unique(heat[~np.isnan(heat)])
    context.deck.temperature = float(given[0]) if len(given) == 1 else None
    return len(given) <= 1


def table_temperature(context: Context, blocks: list[tuple[Block, Scope]]) -> float | None:
    """Return the one temperature that all cells have in the frequency step, if there is no doubt of it.

    Without a preload CalculiX takes the initial temperature and Abaqus the last, so those must agree.
    """
    if context.deck.temperature is None:
        return None
    last_step = max((i for i, (block, _) in enumerate(blocks) if block.keyword == "STEP"), default=None)
    other = blocks[:last_step]
    if not context.preloaded(blocks):
        other = [(block, scope) for block, scope in blocks if block.keyword != "TEMPERATURE"]
    nodes, found = np.setdiff1d(context.mesh.cells, [ABSENT]), []
    for chosen in blocks, other:
        heat = _temperatures(context, chosen)
        found += [np.nan] if heat is None else [heat[nodes].min(), heat[nodes].max()]
    return float(found[0]) if np.ptp(found) == 0 else None


def _temperatures(context: Context, blocks: list[tuple[Block, Scope]]) -> Array | None:
    """Return each node's, which is NaN if it has none, or None if they are not in the deck."""
    heat = np.full(len(context.mesh.points), np.nan)
    for block, scope in blocks:
        kind = squeezed(block.given.get("TYPE", "TEMPERATURE"))
        if block.keyword in ("INITIALCONDITIONS", "TEMPERATURE") and kind == "TEMPERATURE":
            if {"FILE", "USER", "AMPLITUDE"} & block.given.keys():
                return None
            with block.explained():
                for word, *values in block.rows:
                    heat[context.nodes.known(context.keys("NSET", word, scope))] = real(
                        "".join(values[:1]), 0.0
                    )
    return heat
