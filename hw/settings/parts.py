"""The parts that a design can ask for: its architecture, and the tops around the decoder.

Each part is built on `Design` and keeps its own rules. They are plug-ins, listed here by name and
loaded when a design asks for one, so that this folder holds nothing of any of them.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from esrl.hw.settings.contract import Contract
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design


class Plugin(NamedTuple):
    """Where an architecture's two classes are: its `Contract`, and its `Architecture`."""

    contract: str
    hardware: str


DEFAULT_ARCHITECTURE = "engines"
ARCHITECTURES = {
    "engines": Plugin(
        "esrl.hw.engines.contract:EnginesContract", "esrl.hw.engines.architecture:Engines"
    ),
    "unrolled": Plugin(
        "esrl.hw.unrolled.contract:UnrolledContract", "esrl.hw.unrolled.architecture:Unrolled"
    ),
}

# The setting that adds a top, and the function that refuses a design which cannot have it.
EXTRA_TOPS = {
    "dma_bytes": "esrl.hw.dma.packets:check_dma",
    "nr_link": "esrl.hw.nr.common.interface:check_link",
}


def contract_of(architecture: str) -> type[Contract]:
    if architecture not in ARCHITECTURES:
        raise EsrlError(f"architecture = {architecture!r}; use {' or '.join(ARCHITECTURES)}")
    return resolve_name(ARCHITECTURES[architecture].contract)


def check_extra_tops(design: "Design") -> None:
    for setting, check in EXTRA_TOPS.items():
        value = getattr(design, setting)
        if value is not None and value is not False:
            resolve_name(check)(design)
