"""The multi-engine decoder as the rest of the tool chain sees it."""

import re
from functools import cached_property

import numpy as np
from amaranth.lib import wiring

from esrl.hw.encoder.top import encoder_cycles, encoder_of
from esrl.hw.engines.datapath import controls
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.registers import register_map
from esrl.hw.engines.layout.seating import SeatedGeometry, can_seat, seating_of
from esrl.hw.engines.layout.words import CONVERGENCE
from esrl.hw.engines.schedule.sums import last_checks
from esrl.hw.engines.timing import timeline
from esrl.hw.engines.top import Decoder, pass_latency
from esrl.hw.protocol.registers import RegisterMap
from esrl.hw.rtl.library import Library
from esrl.hw.seam.architecture import Architecture, Probe, Roles, Span, Tap, TappedBits, Timeline
from esrl.hw.seam.seating import Seating
from esrl.hw.settings.design import Design
from esrl.hw.verilog.description import leaves
from esrl.model.codes.code import Code
from esrl.model.codes.compound import bit_places

# The controls that make something switch. The clock of the running record also carries its reset.
_WORK = re.compile(r"(read|write)_enable$|_enables_|_clocks_(?!running)|_active$|\d_(keep|recall)$")
_ENGINE_PARTS = "engine", "history_engine", "group", "history_group", "lane", "history_lane"
_LANE_RAMS = "posterior", "tail", "queue", "message", "record", "sign", "result"
_PORT_SHARERS = *(f"paired_{role}" for role in _LANE_RAMS), "banked_message", "buffer_slice"


def _ram_ports(two_ports: tuple[str, ...]) -> str:
    return f"one port, but two for: {', '.join(two_ports)}" if two_ports else "one port"


class Engines(Architecture):
    """One engine for each check position, each working on one circulant a cycle."""

    roles = Roles(
        blocks={
            "engines": _ENGINE_PARTS,
            "bypass registers": ("bypass",),
            "sharing of ports": _PORT_SHARERS,
            "shifters": ("aligner", "shifter", "output_shifter", "selector"),
            "input and output": ("loader", "admission", "combiner", "datapath", "unloader"),
        },
        merged=("buffer_slice", "aligner", "lane", "bypass"),
        selectors=("selector",),
        repeated=("aligner", "group", "history_group"),
        shifters=("shifter", "output_shifter"),
        port_drivers=("loader", "unloader", "registers"),
    )

    def __init__(self, design: Design, seated: bool = False) -> None:
        """A ``seated`` decoder takes small blocks side by side, and has ports for that."""
        super().__init__(design)
        self.geometry = SeatedGeometry(design) if seated else Geometry(design)

    @property
    def seating(self) -> Seating | None:
        return seating_of(self.geometry)

    def seated(self) -> Architecture:
        return Engines(self.design, seated=True) if can_seat(self.design) else self

    def top(self, library: Library) -> wiring.Component:
        return Decoder(self.geometry, library)

    def encoder(self, library: Library) -> wiring.Component:
        return encoder_of(self.design, library)

    def encoder_cycles(self, code: Code) -> int:
        return encoder_cycles(self.design, code)

    @property
    def outline(self) -> str:
        design = self.design
        engines = "One engine" if design.engines == 1 else f"{design.engines} engines"
        return f"{engines} of {design.lanes} lanes: layered decoding, a word of a circulant a cycle"

    def settings(self) -> dict[str, object]:
        design = self.design
        return {
            "Engines × lanes": f"{design.engines} × {design.lanes}",
            "Words a column": self.geometry.fold,
            "Window": f"W = {design.window}, S = {design.step}" if design.window else "none",
            "Pipeline depth": design.pipeline.depth,
            "Input and output under decoding": "yes" if design.double_buffer else "no",
            "Message memory": "one word an edge" if design.edge_messages else "a record a check",
            **({"RAMs": _ram_ports(design.two_port_memories)} if design.single_port else {}),
            "HARQ processes": design.harq_processes,
            "Tables": self._tables,
        }

    @property
    def _tables(self) -> str:
        if self.design.tables == "preloaded":
            return "the design's own after each reset, until others are loaded over AXI4-Lite"
        return "loaded over AXI4-Lite" if self.design.loadable else "fixed"

    @cached_property
    def registers(self) -> RegisterMap | None:
        return register_map(self.geometry) if self.design.loadable else None

    @property
    def scales(self) -> list[int]:
        return self.geometry.scales

    @property
    def degree(self) -> int:
        return self.geometry.degree

    def timeline(self, code: Code, frames: int, iterations: int | None = None) -> Timeline:
        return timeline(self.geometry, code, frames, iterations)

    def iteration_cycles(self, code: Code) -> int:
        cycles = self.geometry.schedule(code).cycles(self.design.fold(code.lifting_size))
        return round(sum(cycles) / len(cycles))

    def spans(self, code: Code) -> list[Span]:
        slots = self.geometry.schedule(code).slots
        columns = code.edges["column"].tolist()
        return [
            Span(
                slot.layer, None if slot.edge is None else columns[slot.edge], slot.read, slot.write
            )
            for slot in slots
        ]

    @property
    def slowest_iteration(self) -> int:
        # The writes of an iteration end within the next one.
        geometry = self.geometry
        return 2 * geometry.longest_pass + pass_latency(geometry)

    def probe(self, instance: str) -> Probe:
        sequencer, dispatcher = f"{instance}.sequencer", f"{instance}.dispatcher"
        banks = range(self.design.banks)
        words = {f"banks_{bank}": controls.bank(self.geometry) for bank in banks}
        words["common"] = controls.common(self.geometry)
        ports = [port for name, word in words.items() for port, *_ in leaves(name, word)]
        working = [port for port in ports if _WORK.search(port)]
        working += [port for port, *_ in leaves("convergence", CONVERGENCE)]
        working = [f"{dispatcher}.{port}" for port in working]
        working += [f"{sequencer}.{port}" for port in ("input_read", "window_done")]

        def tap(bank: int) -> Tap:
            write = f"{dispatcher}.banks_{bank}_write"
            data = f"{instance}.datapath.engine_{bank}.write_data"
            return Tap(f"{write}_enable", f"{write}_address", data)

        return Probe(
            taps=tuple(map(tap, banks)),
            column_bits=self.geometry.word.width,
            page=f"{dispatcher}.common_write_page",
            done=f"{sequencer}.window_done",
            done_page=f"{sequencer}.window_page",
            starting=f"{sequencer}.job_ready",
            idle=f"{sequencer}.idle",
            working=f"|{{{', '.join(working)}}}",
        )

    def tapped_position(self, window: int, tap: int) -> int:
        return window * (self.design.step or 0) - self.design.history + tap

    def tapped_bits(self, code: Code, position: int, iterations: int) -> TappedBits:
        if code.compound:
            return self._tapped_compound(code, iterations)
        # A word is left as the last layer that met its column turned it.
        edges = code.edges if position < code.coupling_length else code.tail_edges
        latest = range(max(iterations - max(len(code.plan.passes), 1), 0), iterations)
        rows = [row for at in latest for row, _ in code.plan.steps(at, iterations)]
        in_order = np.concatenate([edges[edges["row"] == row] for row in rows])
        last = dict(zip(in_order["column"].tolist(), in_order["shift"].tolist(), strict=True))
        columns = np.arange(len(last))[:, None]
        shifts = np.array([last[column] for column in range(len(last))])[:, None]
        bits, fold = np.arange(code.lifting_size), self.design.fold(code.lifting_size)
        checks = (bits - shifts) % code.lifting_size
        return TappedBits(columns * self.geometry.fold + bits % fold, checks // fold)

    def _tapped_compound(self, code: Code, iterations: int) -> TappedBits:
        """The model has an accumulator's parity in the standard's order."""
        fold, shape = self.design.fold(code.lifting_size), (code.columns, code.lifting_size)
        columns, bits = np.indices(shape)
        found = (
            columns * self.geometry.fold + bits % fold,
            last_checks(code, fold, iterations) // fold,
        )
        order = np.argsort(bit_places(code.with_length(1)))
        return TappedBits(*(part.ravel()[order].reshape(shape) for part in found))
