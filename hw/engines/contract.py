"""The designs that the multi-engine core can be built for, and the frames that it takes."""

from types import MappingProxyType

from esrl.hw.encoder.limits import check_encodable
from esrl.hw.protocol.interface import STOP_BY_BITS
from esrl.hw.protocol.packing import ColumnFraming
from esrl.hw.settings.contract import Contract
from esrl.hw.settings.design import MESSAGE_MEMORIES
from esrl.hw.settings.limits import check_range
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError

MAX_ENGINES = 64
MAX_HARQ_PROCESSES = 32


class EnginesContract(Contract):
    lacks = MappingProxyType(
        {"layer_stages": 'layer_stages needs architecture = "unrolled"; use pipeline_depth'}
    )
    takes_increments = True

    def check(self) -> None:
        design = self.design
        check_range("harq_processes", design.harq_processes, 0, MAX_HARQ_PROCESSES)
        check_range("stream_lanes", design.beat_lanes, 1, design.lanes)
        self._check_window()
        self._check_message_memory()
        if design.encoder:
            check_encodable(design.code.pruned(design.row_counts(design.code)[-1]))

    def _check_window(self) -> None:
        design = self.design
        if design.engines > MAX_ENGINES:
            raise EsrlError(
                f"the core would have {design.engines} engines and the limit is {MAX_ENGINES}; "
                "use a window of at most that many"
            )
        if design.window is None and design.max_length is not None:
            raise EsrlError("max_length needs a window; a full decoder holds the code's length")
        if design.window is not None and not design.double_buffer:
            raise EsrlError("a window needs double_buffer = true: batches stream through it")

    def _check_message_memory(self) -> None:
        design = self.design
        if design.message_memory not in (None, *MESSAGE_MEMORIES):
            choices = " or ".join(MESSAGE_MEMORIES)
            raise EsrlError(f"message_memory = {design.message_memory!r}; use {choices}")
        if design.has_passes and design.message_memory == "records":
            raise EsrlError('a plan with passes needs message_memory = "edges"')
        if design.window and design.edge_messages:
            cause = "a plan with passes" if design.has_passes else 'message_memory = "edges"'
            raise EsrlError(f"a window slides its checks' records, so it cannot have {cause}")

    @property
    def framing(self) -> ColumnFraming:
        return ColumnFraming(self.design.beat_lanes)

    @property
    def depth(self) -> int:
        return self.design.pipeline.depth

    @property
    def longest(self) -> int:
        design = self.design
        if design.window or not design.programmable:
            return max(code.coupling_length for code in design.codes)
        return design.engines

    def lengths(self, code: Code) -> range:
        design = self.design
        if design.window:
            return range(1, design.longest + 1)
        if design.programmable:
            return range(1, design.engines - code.coupling_width + 1)
        return range(code.coupling_length, code.coupling_length + 1)

    def stop_rule(self, early_stop: bool, syndrome: bool) -> str:
        return STOP_BY_BITS[bool(early_stop), bool(syndrome)]
