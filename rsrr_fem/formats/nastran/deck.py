"""The model of a Nastran deck. Every card is used, known to be harmless, or refused."""

from collections.abc import Callable
from pathlib import Path

from ...errors import Error
from ..deck import IF_HARMLESS, UNLOADED, Deck, refusal
from . import constraints, discrete, materials
from .cards import Card
from .control import Control, read_control
from .loads import LOADS, loads_of
from .mesh import SYSTEMS, Bulk
from .vocabulary import HARMLESS, IDLE, reason

_ELEMENTS: dict[str, Callable[[Bulk, Deck, Card, discrete.Properties], None]] = {
    "CONM2": discrete.take_mass,
    **dict.fromkeys(("CELAS1", "CELAS2", "CDAMP1", "CDAMP2"), discrete.take_scalar),
    "CVISC": discrete.take_viscous,
    "CBUSH": discrete.take_bush,
    "RBE2": constraints.take_rigid,
    "RBAR": constraints.take_bar,
    "RROD": constraints.take_rod,
    "RBE3": constraints.take_spread,
}
_USED = {*_ELEMENTS, *SYSTEMS, *materials.CARDS, *discrete.PROPERTIES, "GRDSET", "PARAM"}
_USED |= {"SPC", "SPC1", "SPCADD", "MPC", "MPCADD"}
_SCALES = ("CK1", "CK2", "CK3", "CM1", "CM2", "CB1", "CB2")
"""Parameters that multiply whole matrices."""


def read_nastran_deck(path: Path) -> Deck:
    """Return the model of the first subcase that asks for modes."""
    bulk = Bulk(path)
    control = read_control(bulk.control or [])
    unused = [name for name in bulk.cards if name not in _USED]
    reasons = control.reasons + [
        reason(name) for name in unused if name not in HARMLESS and not IDLE.fullmatch(name)
    ]
    if reasons:
        raise refusal(path, reasons)
    deck = Deck(bulk.meshed())
    deck.mesh.ignored, deck.sections = unused, materials.sections(bulk, deck.mesh)
    properties = discrete.properties_of(bulk)
    for name, take in _ELEMENTS.items():
        for card in bulk.cards.get(name, []):
            with card.explained(path):
                take(bulk, deck, card, properties)
    for card in _chosen(bulk, deck, control, "MPC"):
        with card.explained(path):
            constraints.take_equation(bulk, deck, card)
    constraints.take_supports(bulk, deck, supports := _chosen(bulk, deck, control, "SPC"))
    if control.preload is not None:
        deck.loads = loads_of(bulk, deck.mesh, control.preload, supports, deck.bonds[-1])
        if not deck.loads.given and not control.preload:
            raise refusal(path, [f"STATSUB: a preload whose subcase has no LOAD. {UNLOADED}"])
        deck.mesh.ignored = [name for name in deck.mesh.ignored if name not in LOADS]
    _take_parameters(bulk, deck, control)
    if control.several:
        deck.warnings.append(f"{path} has subcases with different constraints. The first for modes is used.")
    return deck


def _chosen(bulk: Bulk, deck: Deck, control: Control, kind: str) -> list[Card]:
    """Return the cards of the selected set. Without case control, that is the only one."""
    numbers = {card.whole(1) for name in (kind, f"{kind}1") for card in bulk.cards.get(name, [])}
    number = control.number(kind)
    if not any(map(str.strip, bulk.control or [])) and numbers:
        if len(candidates := {card.whole(1) for card in bulk.cards.get(f"{kind}ADD", [])} or numbers) > 1:
            raise Error(
                f"{bulk.path} has the {kind} sets {sorted(candidates)}, and no case control to select one. "
                f"Write {kind} = {min(candidates)} and BEGIN BULK before its cards."
            )
        number = min(candidates)
    cards = constraints.selected(bulk, kind, number)
    deck.mesh.ignored += [f"{kind} set {n}" for n in sorted(numbers - {card.whole(1) for card in cards})]
    return cards


def _take_parameters(bulk: Bulk, deck: Deck, control: Control) -> None:
    given = {card.word(1): card for card in bulk.cards.get("PARAM", []) + control.parameters}

    def value(name: str, default: float) -> float:
        with given.get(name, Card()).explained(bulk.path):
            return given.get(name, Card()).real(2, default)

    reasons = [f"PARAM {name}. {IF_HARMLESS}" for name in _SCALES if value(name, 1.0) != 1]
    if (loss := value("G", 0.0)) and deck.springs.values:
        reasons.append("PARAM G in a model with springs. Give the materials GE instead.")
    if reasons:
        raise refusal(bulk.path, reasons)
    scale = value("WTMASS", 1.0)
    deck.lumps = [lump._replace(mass=scale * lump.mass, inertia=scale * lump.inertia) for lump in deck.lumps]
    for material in {section.material for section in deck.sections}:
        material.density *= scale
        material.loss_factor += loss
    deck.rayleigh = value("ALPHA1", 0.0), value("ALPHA2", 0.0)
    if deck.rayleigh[1] and deck.springs.values:
        raise refusal(
            bulk.path, ["PARAM ALPHA2 in a model with springs. Give rayleigh= and dampers instead."]
        )
    deck.holds_loose = control.selected.get("AUTO", given.get("AUTOSPC", Card()).word(2)) != "NO"
