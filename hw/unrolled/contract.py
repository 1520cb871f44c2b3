"""The designs that can be unrolled, and the frames that such a core takes."""

from types import MappingProxyType

import numpy as np

from esrl.hw.encoder.limits import check_encodable
from esrl.hw.protocol.packing import BatchFraming
from esrl.hw.settings.contract import Contract
from esrl.hw.settings.design import LAYER_STAGES
from esrl.hw.settings.limits import MAX_LENGTH
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError

# The edges of all checks of an unrolled core: about 70 million gates.
MAX_UNROLLED_EDGES = 1 << 17

_WHY_NOT = {
    "programmable": "its code is in its wiring",
    "lanes": "it has a check unit for every check",
    "tables": "its code is in its wiring",
    "window": "it decodes a chain of any length whole",
    "step": "it decodes a chain of any length whole",
    "stream_lanes": "each beat is a whole batch",
    "soft_output": "past its last layers it carries only the signs",
    "harq_processes": "it has no memory for earlier frames",
    "message_memory": "messages travel in registers beside their batch",
    "pipeline_depth": "that is of the engines; its own depth is layer_stages",
    "layers_in_flight": "all its layers work at once",
    "first_registers": "those are of the engines; its own depth is layer_stages",
    "single_port": "it has no RAM",
    "two_port_memories": "it has no RAM",
}


class UnrolledContract(Contract):
    lacks = MappingProxyType(
        {name: f"an unrolled core cannot have {name}: {why}" for name, why in _WHY_NOT.items()}
    )
    takes_increments = False

    def check(self) -> None:
        design = self.design
        if design.stages not in LAYER_STAGES:
            raise EsrlError(f"layer_stages = {design.stages}; use 1 to {LAYER_STAGES[-1]}")
        if not design.double_buffer:
            raise EsrlError(
                "an unrolled core cannot have double_buffer = false: frames always overlap in its "
                "pipeline"
            )
        if design.code.compound:
            raise EsrlError(
                f"{design.code.name} is a compound code, and an unrolled core needs single "
                'circulants; use architecture = "engines"'
            )
        if design.code.irregular_bits:
            raise EsrlError(
                f"{design.code.name} leaves out ranges of bits, and an unrolled core can only "
                'leave out whole columns; use architecture = "engines"'
            )
        self._check_size()
        if design.encoder:
            check_encodable(self._widest, dual_diagonal=False)

    def _check_size(self) -> None:
        design, code, edges = self.design, self.design.code, 0
        degrees = np.bincount(code.edges["row"])
        for iteration in range(design.iterations):
            plans = (code.pruned(rows).plan for rows in design.row_counts(code))
            steps = (plan.steps(iteration, design.iterations) for plan in plans)
            edges += design.lifting_size * max(
                sum(degrees[row] for row, _ in each) for each in steps
            )
            if edges > MAX_UNROLLED_EDGES:
                raise EsrlError(
                    f"an unrolled core of {code.name} would have over {MAX_UNROLLED_EDGES:,} edges "
                    "in all its layers; list only high rates in rows, or use fewer iterations or "
                    "a smaller lifting size"
                )

    @property
    def _widest(self) -> Code:
        """The code at its lowest supported rate."""
        code = self.design.code
        return code.pruned(self.design.row_counts(code)[-1])

    @property
    def framing(self) -> BatchFraming:
        return BatchFraming(self._widest)

    @property
    def depth(self) -> int:
        return self.design.stages

    @property
    def longest(self) -> int:
        return MAX_LENGTH

    def lengths(self, code: Code) -> range:
        return range(1, self.design.longest + 1)

    @property
    def fixed_fields(self) -> dict[str, int]:
        return {"iterations": self.design.iterations, "early_stop": 0}

    def stop_rule(self, early_stop: bool, syndrome: bool) -> str:
        return "checked"
