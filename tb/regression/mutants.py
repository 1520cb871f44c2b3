"""Small faults in generated Verilog, each of which a plusarg switches on in one shared build."""

import random
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from esrl.hw.seam.core import Core

_WIRE = re.compile(r"\b(?P<target>assign \S+ =)\s+(?P<value>[^;]+);")
# A comparison also has "<=", but a store's target follows the start of a line, ")" or "else".
_STORE = re.compile(r"(?:(?:begin|;)\n\s+|\)\s+|else )(?P<target>\w+ <=)\s+(?P<value>[^;]+)(?=;)")
_CONDITION = re.compile(r"\bif \((?P<value>[^;]+?)\)\s+(?=begin|\w+ <=)")
_OPERATOR = re.compile(r"(?<=\s)(?:[&|^+?-]|[=!<>]=|<<?|>>?)(?=\s)|~|\b\d+'[dh][0-9a-f]+")
_SWAPS = {
    **{"&": ["|"], "|": ["&"], "^": ["|"], "+": ["-"], "-": ["+"], "~": [""]},
    **{"==": ["!="], "!=": ["=="], "<": ["<="], "<=": ["<"], ">": [">="], ">=": [">"]},
    **{"<<": [">>"], ">>": ["<<"], "?": ["| 1'b1 ?", "& 1'b0 ?", "^ 1'b1 ?"]},
}


@dataclass(frozen=True)
class Mutant:
    """In the ``span`` of a module's text, ``faulty`` takes the place of ``original``."""

    module: str
    span: tuple[int, int]
    target: str
    original: str
    faulty: str

    def __str__(self) -> str:
        return " ".join(f"{self.module}: {self.target} {self.faulty}; was {self.original}".split())


def _faults(text: str, target: str, value: str, rng: random.Random) -> list[str]:
    """One for each operator: another, or a choice stuck or inverted. Besides, a constant off by
    one, and a flipped bit of the result."""
    faults = []
    for found in _OPERATOR.finditer(value):
        if constant := re.fullmatch(r"(\d+)'([dh])(\w+)", found[0]):
            number = int(constant[3], 10 if constant[2] == "d" else 16)
            options = [f"{constant[1]}'h{number ^ 1:x}"] if number else []
        else:
            options = _SWAPS[found[0]]
        if options:
            faults.append(value[: found.start()] + rng.choice(options) + value[found.end() :])
    if target == "if":
        return [*faults, rng.choice(["1'b0", "1'b1", f"!({value})"])]
    bit = rng.randrange(_width(text, target.split()[-2]))
    return [*faults, f"({value}) ^ {bit + 1}'h{1 << bit:x}"] if faults or "<=" in target else []


def draw_mutants(core: Core, count: int, seed: int) -> list[Mutant]:
    """One fault in each of ``count`` statements and conditions, drawn evenly from all their
    operators and stores."""
    rng, sites = random.Random(seed), []
    # These only stand in for what a user supplies. RAMs that are built of parts are our own logic.
    models = {m.module for m in core.memories if not core.children(m.module)} | {*core.macro_models}
    for name in sorted(core.modules.keys() - models):
        text = re.sub("//.*", lambda comment: " " * len(comment[0]), core.modules[name])
        for found in chain(*(kind.finditer(text) for kind in (_WIRE, _STORE, _CONDITION))):
            target, value = found.groupdict().get("target", "if"), found["value"]
            faults = _faults(text, target, value, rng)
            sites += [Mutant(name, found.span("value"), target, value, fault) for fault in faults]
    rng.shuffle(sites)
    drawn: dict[object, Mutant] = {}
    for site in sites:
        drawn.setdefault((site.module, site.span), site)
    return list(drawn.values())[:count]


def _width(module: str, target: str) -> int:
    """Of a net or a slice."""
    bounds = re.fullmatch(r"\w+\[(\d+):(\d+)\]", target) or re.search(
        rf"(?:wire|reg) \[(\d+):(\d+)\] {re.escape(target)}\b", module
    )
    return int(bounds[1]) - int(bounds[2]) + 1 if bounds else 1


def _changed(text: str, mutant: Mutant, value: str) -> str:
    return text[: mutant.span[0]] + value + text[mutant.span[1] :]


def mutated(core: Core, mutant: Mutant) -> Core:
    """The core with one fault for good."""
    text = _changed(core.modules[mutant.module], mutant, mutant.faulty)
    return replace(core, modules=core.modules | {mutant.module: text})


def switchable(core: Core, mutants: Sequence[Mutant]) -> Core:
    """The core in which ``+mutant=N`` makes the Nth fault, and which is sound without."""
    texts: dict[str, str] = {}
    for number, mutant in sorted(enumerate(mutants), key=lambda each: each[1].span, reverse=True):
        choice = f"mutant == {number} ? ({mutant.faulty}) : ({mutant.original})"
        text = texts.get(mutant.module, core.modules[mutant.module])
        texts[mutant.module] = _changed(text, mutant, choice)
    switch = (
        "\n);\n  integer mutant;\n"
        '  initial if (!$value$plusargs("mutant=%d", mutant)) mutant = -1;\n'
    )
    changed = {name: text.replace("\n);\n", switch, 1) for name, text in texts.items()}
    return replace(core, modules=core.modules | changed)
