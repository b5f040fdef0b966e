"""The case control: which sets of constraints the modes are sought with."""

import re
from typing import NamedTuple

from ..deck import UNLOADED
from ..fields import FieldError, whole
from .cards import Card
from .vocabulary import reason

_REFUSED = re.compile(
    "PRELOAD|[KMB]4?2(GG|PP)|NSM|BCONTACT|BCSET|BGSET|MFLUID|HARMONICS|DSYM|TFL|RGYRO|BOLTLD|"
    "MODCHG|AXISYMMETRIC"
)
_OTHER_LOADS = "TEMP", "DEFO", "CLOA", "P2G", "LOADSET"
"""What else a static subcase may be loaded by."""
_NONLINEAR = re.compile(r"\s*SOL\s+(106|129|153|159|400|401|402|600|601|NLSTAT.*)\b")
_CYCLIC = re.compile(r"\s*SOL\s+(114|115|116|118|CYC.*)\b")


class Control(NamedTuple):
    """What the first subcase that asks for modes selects.

    Attributes:
        selected: The values of its commands, by their first four letters.
        parameters: Its PARAM lines.
        reasons: Why it is refused.
        several: Whether other subcases ask for modes with other constraints.
        preload: The LOAD set of the subcase that any STATSUB names. It is zero if that has none.
    """

    selected: dict[str, str]
    parameters: list[Card]
    reasons: list[str]
    several: bool
    preload: int | None = None

    def number(self, command: str) -> int:
        """Return the set that a command selects, or zero."""
        try:
            return whole(self.selected.get(command, ""), 0)
        except FieldError as cause:
            raise FieldError(f"in the command {command}, {cause}") from cause


def read_control(lines: list[str]) -> Control:
    """Read the lines before BEGIN BULK."""
    cases: list[dict[str, str]] = [{}]
    parameters, reasons = [], []
    for line in lines:
        found = re.match(r"\s*([A-Z][A-Z0-9]*)\s*(\([^)]*\))?\s*=?(.*)", line)
        name, kind, value = found.groups() if found else ("", "", "")
        if len(name) >= 4 and "SUBCASE".startswith(name):
            cases.append({"SUBCASE": value.strip().lstrip("0")})
        elif name == "STATSUB" and "BUCK" not in (kind or ""):
            cases[-1][name] = value.strip().lstrip("0")
        elif name == "LOAD" or name.startswith(_OTHER_LOADS):
            cases[-1][name] = value.strip()
        elif name == "PARAM":
            parameters.append(Card(re.split(r"[\s,=]+", line.strip())))
        elif _REFUSED.fullmatch(name) and value.strip() not in ("0", "NONE"):
            reasons.append(reason(name))
        elif _CYCLIC.match(line):
            reasons.append(f"{line.strip()}, as for {reason('CYSYM')}")
        elif name in ("SPC", "MPC", "METH", "METHOD", "CMETHOD", "AUTOSPC", "ANALYSIS"):
            cases[-1][name[:4]] = value.strip()
    merged = [cases[0] | case for case in cases[1:]] or cases
    modal = [case for case in merged if {"METH", "CMET"} & case.keys()]
    if modal and any(map(_NONLINEAR.match, lines)):
        reasons.append(f"Modes in a nonlinear solution, as for {reason('STATSUB')}")
    # A METHOD above the subcases reaches a static one too.
    static = {case["STATSUB"] for case in merged if case.get("STATSUB")}
    first, *others = [case for case in modal or merged if case.get("SUBCASE") not in static] or merged
    several = any(case.get(name) != first.get(name) for case in others for name in ("SPC", "MPC"))
    return Control(first, parameters, reasons, several, _preload(first, merged, reasons))


def _preload(first: dict[str, str], cases: list[dict[str, str]], reasons: list[str]) -> int | None:
    """Return the LOAD set under which the first modes are sought, or add why it cannot be taken."""
    if not first.get("STATSUB"):
        return None
    static = next((case for case in cases if case.get("SUBCASE") == first["STATSUB"]), {})
    untaken = [f"{name} in a preload. {UNLOADED}" for name in static if name.startswith(_OTHER_LOADS)]
    if not static or not static.get("LOAD", "0").isdecimal():
        untaken.append(f"STATSUB: a preload whose subcase is missing or has no LOAD. {UNLOADED}")
    elif any(static.get(name) != first.get(name) for name in ("SPC", "MPC")):
        untaken.append(f"STATSUB: a preload with other constraints than the modes. {UNLOADED}")
    reasons += untaken
    return None if untaken else int(static.get("LOAD", 0))
