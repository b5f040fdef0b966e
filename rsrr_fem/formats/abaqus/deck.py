"""The model of an Abaqus or CalculiX deck. Every keyword is used, known to be harmless, or refused."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import Error
from ..deck import Deck, RawMaterial, Section, axes_in, refusal
from ..fields import FieldError
from . import constraints, discrete
from .assembly import Scope
from .context import Context
from .cyclic import take_sector
from .keywords import Block
from .loads import LOADS, take_loads
from .materials import PROPERTIES, take_property
from .steps import table_temperature, take_supports, take_temperature, until_modes
from .vocabulary import HARMLESS, HARMLESS_IN_MATERIAL, keyword_reason

_LINKS: dict[str, Callable[[Context, Block, Scope], None]] = {
    "MASS": discrete.take_mass,
    "ROTARYINERTIA": discrete.take_inertia,
    "SPRING": discrete.take_spring,
    "DASHPOT": discrete.take_spring,
    "TIE": constraints.take_tie,
    "EQUATION": constraints.take_equations,
    "MPC": constraints.take_mpcs,
    "RIGIDBODY": constraints.take_rigid_body,
    "KINEMATICCOUPLING": constraints.take_kinematic_coupling,
    "DISTRIBUTINGCOUPLING": constraints.take_distributing_coupling,
}
_COUPLINGS = ("KINEMATIC", "DISTRIBUTING")
_USED = {*_LINKS, *_COUPLINGS, *PROPERTIES, *discrete.BEHAVIOURS, "MATERIAL", "SOLIDSECTION", "COUPLING"}
_USED |= {"CONNECTORSECTION", "CONNECTORBEHAVIOR", "SURFACE", "ORIENTATION", "TRANSFORM", "BOUNDARY"}
_USED |= {"CYCLICSYMMETRYMODEL"}
_USED |= {"STEP", "ENDSTEP", "FREQUENCY", "INITIALCONDITIONS", "TEMPERATURE"}


def read_abaqus_deck(path: Path) -> Deck:
    """Return the model as it stands in the first frequency step."""
    context = Context(path)
    blocks = until_modes(context)
    even = take_temperature(context, blocks)
    context.reasons += [keyword_reason(b.keyword, b.title) for b, _ in blocks if not _known(b)]
    if context.reasons:
        raise refusal(path, context.reasons)
    materials, behaviours = _definitions([block for block, _ in blocks], table_temperature(context, blocks))
    for material in materials.values():
        if material.wlf and not even:
            material.refusal = "has *TRS, and the temperature is not the same everywhere"
    _take_links(context, blocks, behaviours)
    take_sector(context, blocks)
    _take_sections(context, blocks, materials)
    take_supports(context, blocks)
    if preloaded := context.preloaded(blocks):
        take_loads(context, blocks)
    elif context.preloaded():
        context.deck.warnings.append(
            f"{path} has a preload only after the first frequency step, which is used."
        )
    context.reasons += [
        f"{kind} elements that have no properties. Give them some." for kind in context.bare.values()
    ]
    if context.reasons:
        raise refusal(path, context.reasons)
    used = _USED.union(LOADS) if preloaded else _USED
    unused = [b.title for b, _ in blocks if b.keyword not in used or b.keyword in HARMLESS_IN_MATERIAL]
    later = ["later steps"] * any(block.keyword == "STEP" for block, _ in context.others[len(blocks) :])
    context.mesh.ignored = list(dict.fromkeys(unused + later))
    return context.deck


def _known(block: Block) -> bool:
    if block.keyword == "RESTART":
        return "READ" not in block.given
    return block.keyword in _USED or block.keyword in HARMLESS


def _definitions(
    blocks: list[Block], temperature: float | None
) -> tuple[dict[str, RawMaterial], dict[str, list[Block]]]:
    """Return the materials and the connectors' behaviours, by their names in capitals."""
    materials: dict[str, RawMaterial] = {}
    behaviours: dict[str, list[Block]] = {}
    material, behaviour = None, None
    for block in blocks:
        with block.explained():
            if block.keyword == "MATERIAL":
                name = block.options("NAME", "RTOL", "SRATE FACTOR", "STRAIN RATE REGULARIZATION")["NAME"]
                if name.upper() in materials:
                    raise FieldError("the material is defined twice")
                material = materials[name.upper()] = RawMaterial(name, temperature=temperature)
            elif block.keyword == "CONNECTORBEHAVIOR":
                behaviour = behaviours[block.options("NAME")["NAME"].upper()] = []
            elif block.keyword in PROPERTIES and material is not None:
                take_property(material, block)
            elif block.keyword in discrete.BEHAVIOURS and behaviour is not None:
                behaviour.append(block)
            elif block.keyword in PROPERTIES or block.keyword in discrete.BEHAVIOURS:
                raise FieldError("it follows no *MATERIAL or *CONNECTOR BEHAVIOR")
    return materials, behaviours


def _take_links(
    context: Context, blocks: list[tuple[Block, Scope]], behaviours: dict[str, list[Block]]
) -> None:
    for index, (block, scope) in enumerate(blocks):
        with block.explained():
            if block.keyword in _LINKS:
                _LINKS[block.keyword](context, block, scope)
            elif block.keyword == "CONNECTORSECTION":
                discrete.take_connector(context, block, scope, behaviours)
            elif block.keyword == "COUPLING":
                if (kind := blocks[index + 1][0]).keyword not in _COUPLINGS:
                    raise FieldError("*KINEMATIC or *DISTRIBUTING must follow it")
                constraints.take_coupling(context, block, scope, kind)
            elif block.keyword in _COUPLINGS and blocks[index - 1][0].keyword != "COUPLING":
                raise FieldError("it follows no *COUPLING")


def _take_sections(
    context: Context, blocks: list[tuple[Block, Scope]], materials: dict[str, RawMaterial]
) -> None:
    """Read *SOLID SECTION. Where all instances of a set are alike, they make one section."""
    mesh, alike = context.mesh, dict[str, list[Section]]()
    sizes = {group.label.upper(): len(group.members) for group in mesh.groups if group.dim == 3}
    for block, scope in blocks:
        if block.keyword != "SOLIDSECTION":
            continue
        with block.explained():
            options = block.options("ELSET", "MATERIAL", "ORIENTATION", "CONTROLS")
            if (named := context.named("ELSET", options["ELSET"], scope)) is None:
                raise FieldError(f"the set {options['ELSET']!r} is not defined")
            material = materials.get(
                name := options["MATERIAL"].upper(), RawMaterial(name, refusal="is not defined")
            )
            section, cells = (
                Section(named.scope.prefixed(named.name), material),
                context.cells.known(named.keys),
            )
            if not material.isotropic:
                system, turn = context.orientation(options.get("ORIENTATION"), scope)
                section = section._replace(axes=turn @ axes_in(system, mesh, cells))
            if len(cells):
                alike.setdefault(named.name, []).append(section)
    taken = {name for kind, name in context.sets if kind == "ELSET"}
    for name, (first, *others) in alike.items():
        same = all(s.material is first.material and np.array_equal(s.axes, first.axes) for s in others)
        whole = sizes.get(name.upper()) == sum(sizes[section.group.upper()] for section in (first, *others))
        if same and whole and first.axes.ndim == 2 and name.upper() not in taken:
            context.deck.sections.append(first._replace(group=name))
        elif len({section.group for section in (first, *others)}) <= len(others):
            raise Error(f"In {context.path}, the set {name} has two sections.")
        else:
            context.deck.sections += [first, *others]
