"""A memory macro as the rest of synthesis sees it, whether a maker's or one of our model."""

from dataclasses import dataclass, field
from typing import NamedTuple

from esrl.synth.cells.liberty import Group
from esrl.synth.cells.library import Cell


class Control(NamedTuple):
    """A pin, and the level at which it acts."""

    pin: str
    level: int


@dataclass(frozen=True)
class MacroPort:
    """A port's pins, of which it may lack all but the first two.

    It acts at a rising clock edge with ``enable``. It then writes, if ``write`` says so and each
    bit of ``mask`` allows it; or else it reads, if ``read`` says so.
    """

    clock: str
    address: str
    data_in: str | None = None
    data_out: str | None = None
    enable: Control | None = None
    write: Control | None = None
    read: Control | None = None
    mask: Control | None = None

    @property
    def pins(self) -> dict[str, str]:
        """The name of each pin that it has, by its role."""
        roles = vars(self).items()
        return {role: pin.pin if isinstance(pin, Control) else pin for role, pin in roles if pin}

    def levels(self, reading: bool = False, writing: bool = False) -> dict[str, int]:
        """The level of each control pin but the mask, for a read, a write or an idle cycle."""
        acting = (self.enable, reading or writing), (self.write, writing), (self.read, reading)
        return {c.pin: c.level if acts else 1 - c.level for c, acts in acting if c}


@dataclass(frozen=True, eq=False)
class Macro:
    """``pins`` has every pin's width, and ``outputs`` names the outputs among them.

    ``cell`` has its area, loads and times in the units of the cell library, with a bus as one pin.
    Unless it ``holds``, read data lasts only until the next clock edge. ``tied`` and ``test_pins``
    give the value of each other input in normal use; design for test brings the latter to the top.
    ``source`` is a maker's Liberty library with only this cell. A modelled ROM has ``words``.
    """

    name: str
    depth: int
    width: int
    pins: dict[str, int]
    outputs: frozenset[str]
    ports: tuple[MacroPort, ...]
    cell: Cell
    holds: bool = True
    shortest_period_ns: float = 0.0
    tied: dict[str, int] = field(default_factory=dict)
    test_pins: dict[str, int] = field(default_factory=dict)
    source: Group | None = field(default=None, repr=False)
    words: tuple[int, ...] = field(default=(), repr=False)

    @property
    def writer(self) -> MacroPort | None:
        """The port that a core writes through: one that cannot read, if there is such."""
        writers = [port for port in self.ports if port.data_in]
        return min(writers, key=lambda port: port.data_out is not None, default=None)

    @property
    def reader(self) -> MacroPort:
        """The port that a core reads through: another than the `writer`, if there is one."""
        return min((p for p in self.ports if p.data_out), key=lambda port: port == self.writer)

    @property
    def single_port(self) -> bool:
        return self.reader == self.writer
