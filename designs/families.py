"""Every code that goes by name. A new family is one entry of `FAMILIES`."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from esrl.designs import tuned
from esrl.designs.variants import VARIANTS
from esrl.model.codes.code import Code
from esrl.model.codes.family import Family
from esrl.model.codes.nr import NR
from esrl.model.codes.standards.ccsds_ar4ja import CCSDS_AR4JA
from esrl.model.codes.standards.ccsds_c2 import CCSDS_C2
from esrl.model.codes.standards.ccsds_tc import CCSDS_TC
from esrl.model.codes.standards.docsis import DOCSIS
from esrl.model.codes.standards.dvbs2 import DVBS2
from esrl.model.codes.standards.wifi import WIFI
from esrl.model.codes.standards.wimax import WIMAX
from esrl.model.formats.dispatch import read_code
from esrl.model.support.errors import EsrlError

_PROFILES = (Path(__file__).parent / "codes").glob("*.json")
_LONGEST_NAME = 60
_SUGGESTIONS = 3

STORED = Family(
    name="esrl",
    summary="Our own rate-compatible codes",
    source="designed with `esrl construct`, after Ren et al., arXiv:2410.16875",
    example="esrl-z390",
    build=lambda _, path: read_code(path),
    members={path.stem: (path,) for path in sorted(_PROFILES, key=lambda p: (len(p.stem), p.stem))},
)

FAMILIES = {
    family.name: family
    for family in (STORED, NR, WIFI, WIMAX, DOCSIS, CCSDS_TC, CCSDS_AR4JA, CCSDS_C2, DVBS2)
}


def code_names() -> list[str]:
    """The name of every code, family by family."""
    return [name for family in FAMILIES.values() for name in family.members]


def named_code(text: str) -> Code | None:
    """The code of a name, whatever its letter case and leading zeros; None if there is none."""
    name = re.sub(r"(?<![0-9])0+(?=[0-9])", "", text.strip().lower())
    plain, _, suffix = name.rpartition("-")
    if suffix in tuned.suffixes() and plain in code_names() and (code := named_code(plain)):
        return tuned.with_stored_plans(code, suffix)
    parts = re.fullmatch(r"(nr-bg1-z[0-9]+)-(.+)", name)
    if parts and parts[1] in NR.members and parts[2] in VARIANTS:
        return replace(VARIANTS[parts[2]](NR.code(parts[1])), name=name)
    return next((f.code(name) for f in FAMILIES.values() if name in f.members), None)


def unknown_name(path: Path, text: str, other_names: Iterable[str] = ()) -> EsrlError:
    """The refusal of ``text``, which is no name and no file at ``path``, with the near names."""
    near = near_names(text, [*code_names(), *other_names])
    start = _bare(near[0] if near else text.lower())
    family = next((f" {name}" for name in FAMILIES if start.startswith(_bare(name))), "")
    hint = f"did you mean {' or '.join(near)}? See" if near else "see"
    return EsrlError(f"{path} is neither a file nor a shipped name; {hint} `esrl list{family}`")


def near_names(text: str, names: Iterable[str]) -> list[str]:
    """The few of ``names`` that a mistyped one most likely stands for, best first."""
    typed, names = text.strip().lower()[:_LONGEST_NAME], list(names)
    by_bare = {_bare(name): name for name in names}
    if same := [
        name for bare, name in by_bare.items() if _bare(typed) in (bare, bare.rstrip("ab"))
    ]:
        return same
    # A size or rate that the family lacks: the nearest values mean more than similar digits.
    gaps = {
        name: [abs(a - b) for a, b in zip(_numbers(name), _numbers(typed), strict=True) if a != b]
        for name in names
        if re.sub("[0-9]+", "0", name) == re.sub("[0-9]+", "0", typed)
    }
    if gaps:
        fewest = min(map(len, gaps.values()))
        nearest = [name for name in gaps if len(gaps[name]) == fewest]
        return sorted(nearest, key=gaps.__getitem__)[:_SUGGESTIONS]
    close = difflib.get_close_matches(_bare(typed), by_bare, _SUGGESTIONS, cutoff=0.7)
    return [by_bare[bare] for bare in close]


def _bare(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name)


def _numbers(name: str) -> list[int]:
    return list(map(int, re.findall("[0-9]+", name)))
