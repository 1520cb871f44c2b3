"""Seeded RAMs of made-up macros, latches and flip-flops."""

import random
from itertools import count

from esrl.hw.memories.bands import MACROS, MEMORY_STYLES, Band
from esrl.hw.memories.building import with_bands
from esrl.hw.memories.macro import Control, Macro, MacroPort
from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import address_bits
from esrl.hw.seam.core import Core

# One seed in this many has built RAMs. It shares no factor with the other periods of a seed.
_BUILT_EVERY = 11
# A simulator takes long to compile more words of latches or flip-flops than this.
_MOST_CELL_WORDS = 24


def has_built_rams(seed: int) -> bool:
    return seed % _BUILT_EVERY == _BUILT_EVERY - 1


def with_random_rams(core: Core, seed: int) -> Core:
    """Each RAM as up to three bands. The macros' models fail on a second access to a port."""
    rng, numbers = random.Random(f"memories {seed}"), count()

    def band(ram: Memory, words: int) -> Band:
        style = rng.choice(MEMORY_STYLES) if words <= _MOST_CELL_WORDS else MACROS
        if style != MACROS:
            return Band(words, style)
        width, depth = rng.randint(-(-ram.width // 3), ram.width + 2), words + rng.randint(0, 9)
        macro = _macro(rng, f"macro_{next(numbers)}", depth, width, ram.single_port)
        return Band(words, style, (macro,) * -(-ram.width // width))

    def bands_of(rams: list[Memory]) -> list[Band]:
        ram = rams[0]
        ends = sorted({ram.depth, *(rng.randint(1, ram.depth) for _ in range(rng.randint(0, 2)))})
        return [band(ram, end - start) for start, end in zip([0, *ends], ends, strict=False)]

    return with_bands(core, bands_of)


def _macro(rng: random.Random, name: str, depth: int, width: int, single_port: bool) -> Macro:
    pins, ports = {"margin": 2}, []
    for side in "a" if single_port and rng.random() < 0.8 else "ab":
        roles = "enable", "write", *rng.sample(("read", "mask"), rng.randint(0, 2))
        controls = {role: Control(f"{role}_{side}", rng.randint(0, 1)) for role in roles}
        clock, address, into, out = (f"{role}_{side}" for role in ("ck", "at", "d", "q"))
        pins |= {control.pin: 1 for control in controls.values()}
        pins |= {clock: 1, address: address_bits(depth), into: width, out: width}
        ports.append(MacroPort(clock, address, into, out, **controls))
    outputs = frozenset(port.pins["data_out"] for port in ports)
    holds, margin = rng.random() < 0.6, {"margin": rng.randint(0, 3)}
    return Macro(
        name,
        depth,
        width,
        pins,
        outputs,
        tuple(ports),
        holds,
        test_pins=margin,
        own_values=frozenset(margin),
    )
