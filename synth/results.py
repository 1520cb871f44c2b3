"""What synthesis finds. docs/synthesis.md explains each figure under its key in the JSON."""

import importlib.metadata
import re
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.publish import publish_beside
from esrl.synth.power.estimate import Power
from esrl.synth.timing.analysis import TimingPath


@dataclass(frozen=True)
class ChipBlock:
    name: str
    gate_equivalents: int
    flip_flops: int
    memory_bits: int
    area_mm2: float


@dataclass(frozen=True)
class Placement:
    """A core in a square of ``side_mm``, with signal wires of ``wire_m`` in all."""

    side_mm: float
    utilisation: float
    wire_m: float
    repeaters: int
    wire_ff_per_um: float
    wire_ohms_per_um: float


@dataclass(frozen=True)
class ChipSize:
    """The area and clock of a core in standard cells and memories."""

    library: str
    gate_um2: float
    fo4_ps: float
    gate_equivalents: int
    flip_flops: int
    memory_bits: int
    area_mm2: float
    logic_gate_equivalents: int
    memory_gate_equivalents: int
    critical_path_fo4: float
    clock_mhz: float
    critical_paths: list[TimingPath]
    transition_violations: int
    capacitance_violations: int
    blocks: list[ChipBlock]
    macros: dict[str, int] | None = None
    placement: Placement | None = None
    wiring: dict[str, float] | None = None


@dataclass(frozen=True)
class FpgaBlock:
    name: str
    luts: int
    memory_luts: int
    flip_flops: int
    block_rams: float
    memory_bits: int


@dataclass(frozen=True)
class RoutedPath:
    start: str
    end: str
    ns: float


@dataclass(frozen=True)
class FpgaSize:
    """The primitives of a core; with a device how they fit it, and once routed its clock."""

    luts: int
    memory_luts: int
    flip_flops: int
    block_rams: float
    memory_bits: int
    blocks: list[FpgaBlock]
    device: str | None = None
    speed_grade: str | None = None
    fits: bool | None = None
    available: dict[str, int] | None = None
    shares: dict[str, float] | None = None
    clock_mhz: float | None = None
    critical_paths: list[RoutedPath] | None = None


@dataclass(frozen=True)
class Speed:
    """Information bits a cycle, and what follows from them at a core's size and clock."""

    info_bits_per_cycle: float
    info_bits_per_cycle_per_klut: float | None = None
    gbps: float | None = None
    gbps_per_mm2: float | None = None
    gbps_per_million_gates: float | None = None


@dataclass(frozen=True, kw_only=True)
class Throughput(Speed):
    """One rate of one code, in steady state at full iterations."""

    code: str
    rows: int
    rate: float
    iterations: int
    cycles_per_frame: float
    cycles_from: str


def speed(bits_per_cycle: float, size: ChipSize | FpgaSize) -> Speed:
    if isinstance(size, FpgaSize):
        gbps = bits_per_cycle * size.clock_mhz / 1e3 if size.clock_mhz else None
        return Speed(bits_per_cycle, 1e3 * bits_per_cycle / size.luts, gbps)
    gbps = bits_per_cycle * size.clock_mhz / 1e3
    return Speed(
        bits_per_cycle, None, gbps, gbps / size.area_mm2, 1e6 * gbps / size.gate_equivalents
    )


def known(record: Any) -> dict[str, Any]:
    """A dataclass for JSON, without the fields that do not apply."""
    return {key: value for key, value in asdict(record).items() if value is not None}


@dataclass(frozen=True)
class Synthesis:
    """A core's ``size``, its throughput at each of ``rates``, and its ``power`` if asked for.

    ``files`` gives the netlist under a file's name, and the files that go with it.
    """

    design: str
    top: str
    target: str
    size: ChipSize | FpgaSize
    notes: list[str]
    files: Callable[[str], dict[str, str]] = field(repr=False)
    rates: list[Throughput] = field(default_factory=list)
    power: Power | None = None

    @property
    def figures(self) -> dict[str, Any]:
        """The whole core's, as the JSON has them."""
        figures = known(self.size)
        del figures["blocks"]
        if self.power:
            total = self.power.total
            figures |= {"pj_per_bit": total.pj_per_bit, "power_mw": total.mw}
            figures["power"] = asdict(self.power)
        return figures

    @property
    def blocks(self) -> list[dict[str, Any]]:
        """As the JSON has them."""
        return [asdict(block) for block in self.size.blocks]

    @property
    def throughput(self) -> list[dict[str, Any]]:
        """``rates`` as the JSON has them."""
        return [known(rate) for rate in self.rates]

    def to_json(self) -> dict[str, Any]:
        """All but the netlist. The first rate's throughput also stands at the top level."""
        first = self.rates[0]
        return {
            "design": self.design,
            "top": self.top,
            "target": self.target,
            "yosys": importlib.metadata.version("pyosys"),
            **self.figures,
            "code": first.code,
            **known(speed(first.info_bits_per_cycle, self.size)),
            "blocks": self.blocks,
            "throughput": self.throughput,
            "notes": self.notes,
        }

    def write_netlist(self, path: Path | str) -> list[Path]:
        """Write the mapped Verilog and the files that go with it, and return their paths.

        Args:
            path: The netlist's file, as for ``esrl synth --netlist``; the others stand beside it.
        """
        path = Path(path)
        check_netlist_name(path)
        if self.target == "asic" and not re.fullmatch(r"[\w.+-]+", path.name, re.ASCII):
            warnings.warn(
                f"OpenSTA 2.0 cannot open {path.name} or its script; "
                "for that tool, use a name of ASCII letters, digits, . _ + and -",
                EsrlWarning,
                stacklevel=2,
            )
        return publish_beside(path, self.files(path.name))


def check_netlist_name(path: Path) -> None:
    if path.is_dir() or path.suffix.lower() in (".sdc", ".xdc"):
        raise EsrlError(f"the netlist cannot be written to {path}; give a file that ends in .v")
