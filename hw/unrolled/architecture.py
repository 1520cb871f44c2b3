"""The unrolled decoder as the rest of the tool chain sees it."""

from functools import cached_property
from typing import Any

from amaranth.lib import wiring

from esrl.hw.rtl.library import Library
from esrl.hw.seam.architecture import Architecture, ColumnTap, Roles, Span, StreamProbe, Timeline
from esrl.hw.unrolled.decoder import Decoder
from esrl.hw.unrolled.encoder import Encoder
from esrl.hw.unrolled.placement import estimate_wiring
from esrl.hw.unrolled.plan import Column, Plan
from esrl.hw.unrolled.streams import INTAKE_LATENCY, OUTLET_LATENCY
from esrl.model.codes.code import Code

# A simulator takes about as long to compile this many edges as one lane of an engine.
_EDGES_A_LANE = 12


class Unrolled(Architecture):
    """Z checks for each layer of each iteration, in one pipeline that takes a batch a cycle."""

    roles = Roles(
        blocks={
            "checks": ("layer", "check"),
            "delay registers": ("delay",),
            "parity flag": ("syndrome",),
            "input and output": ("intake", "outlet"),
        },
        merged=("check", "delay", "syndrome"),
        repeated=("check",),
        port_drivers=("intake", "outlet", "encoder_intake", "encoder_outlet"),
        arithmetic=("accumulate", "finish"),
    )
    iteration_heading = "Latency of an iteration"

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.design)

    def top(self, library: Library) -> wiring.Component:
        return Decoder(self.plan, library)

    def encoder(self, library: Library) -> wiring.Component:
        return Encoder(self.design, library)

    def encoder_cycles(self, code: Code) -> int:
        return code.positions

    def settings(self) -> dict[str, object]:
        design, layers = self.design, self.plan.layers
        widths = [edge.result_bits for layer in layers for edge in layer.shape.edges]
        return {
            "Architecture": "unrolled",
            "Layers × checks": f"{len(layers)} × {design.lifting_size}",
            "Register stages in a layer": design.stages,
            "Bits of a posterior in the pipeline": f"{min(widths)} to {max(widths)}",
            "Descriptor": f"`iterations` must be {design.iterations}, and `early_stop` 0",
            "Parity flag": "always exact",
        }

    @property
    def outline(self) -> str:
        return (
            f"A pipeline of {len(self.plan.layers)} layers, each of {self.design.lifting_size} "
            "checks: every layer of every iteration has its own"
        )

    @property
    def scales(self) -> list[int]:
        return sorted({scale for layer in self.plan.layers for scale in layer.shape.scales})

    @property
    def degree(self) -> int:
        return max(len(layer.shape.edges) for layer in self.plan.layers)

    @property
    def simulated_lanes(self) -> int:
        edges = sum(len(layer.shape.edges) for layer in self.plan.layers)
        return edges * self.design.lifting_size // _EDGES_A_LANE + 1

    def frames_in_flight(self, encoder: bool) -> int:
        more = 0 if encoder else self.plan.output_time // (1 + self.design.coupling_width)
        return super().frames_in_flight(encoder) + more

    def timeline(self, code: Code, frames: int, iterations: int | None = None) -> Timeline:
        latency = INTAKE_LATENCY + self.plan.output_time + OUTLET_LATENCY
        starts = [number * code.positions for number in range(frames)]
        return Timeline(starts, [start + code.coupling_length - 1 + latency for start in starts])

    def iteration_cycles(self, code: Code) -> int:
        first, *_, last = self.spans(code) * 2
        return last.write + code.coupling_width - first.read

    def spans(self, code: Code) -> list[Span]:
        rate, stages = self.plan.rates.index(code.rows), self.design.stages
        edges = code.edges.tolist()
        return [
            Span(number, column, layer.time + spread, layer.time + spread + stages)
            for number, layer in enumerate(self.plan.layers)
            if layer.step.iteration == 0 and rate in layer.step.scales
            for row, column, spread, _ in edges
            if row == layer.step.row
        ]

    @property
    def slowest_iteration(self) -> int:
        return self.plan.output_time

    def probe(self, instance: str) -> StreamProbe:
        plan = self.plan
        nets = {
            line: f"{instance}.layer_{number}.result_{edge}"
            for number, layer in enumerate(plan.layers)
            for edge, line in enumerate(layer.results)
        }

        def tap(column: Column, kind: str) -> ColumnTap:
            line, escort = column.line, f"{instance}.escort"
            holds = f"{escort}.slots_{line.time}_{kind}"
            return ColumnTap(f"{escort}.running && {holds}", nets[line], line.bits, column.rotation)

        return StreamProbe(
            batch=tuple(tap(column, "batch") for column in plan.batch),
            tail=tuple(tap(column, "tail") for column in plan.tail),
        )

    def wiring(self, area_mm2: float) -> dict[str, Any]:
        return estimate_wiring(self.plan, area_mm2)
