"""A memory macro by its pins."""

from dataclasses import dataclass, field
from typing import NamedTuple

from esrl.hw.rtl.clock_gates import TEST_PREFIX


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

    Unless it ``holds``, read data lasts only until the next clock edge. ``tied`` and ``test_pins``
    give the value of each other input in normal use; design for test brings the latter to the top.
    Those in ``own_values`` have another value in another macro, and so cannot share its input.
    """

    name: str
    depth: int
    width: int
    pins: dict[str, int]
    outputs: frozenset[str]
    ports: tuple[MacroPort, ...]
    holds: bool = True
    tied: dict[str, int] = field(default_factory=dict)
    test_pins: dict[str, int] = field(default_factory=dict)
    own_values: frozenset[str] = frozenset()

    def port_for_test(self, pin: str) -> str:
        """The top's input that drives one of ``test_pins``."""
        if pin in self.own_values:
            return f"{TEST_PREFIX}{pin}_at_{self.test_pins[pin]}"
        return TEST_PREFIX + pin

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
