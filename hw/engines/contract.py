"""The designs that the multi-engine core can be built for, and the frames that it takes."""

from types import MappingProxyType

from esrl.hw.encoder.limits import check_encoder, encoder_sizes
from esrl.hw.engines.layout.cuts import blocks_are_alike
from esrl.hw.protocol.interface import STOP_BY_BITS
from esrl.hw.protocol.packing import ColumnFraming
from esrl.hw.settings.contract import Contract
from esrl.hw.settings.design import MESSAGE_MEMORIES, SHARED_PORT_ROLES, TABLE_STORES
from esrl.hw.settings.limits import check_range
from esrl.hw.settings.pipeline import Pipeline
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
        self._check_lanes()
        check_range("stream_lanes", design.beat_lanes, 1, design.lifting_size)
        self._check_tables()
        self._check_window()
        self._check_compound()
        self._check_message_memory()
        self._check_ranges()
        self._check_ports()
        if design.encoder:
            check_encoder(design)

    def _check_ports(self) -> None:
        for role in self.design.two_port_memories:
            if role not in SHARED_PORT_ROLES:
                raise EsrlError(
                    f"two_port_memories has {role!r}; use {', '.join(SHARED_PORT_ROLES)}"
                )
        if self.design.two_port_memories and not self.design.single_port:
            raise EsrlError("two_port_memories needs single_port = true")

    def _check_lanes(self) -> None:
        design = self.design
        fitting = sorted({d for code in design.codes for d in _divisors(code.lifting_size)})
        if design.lanes not in fitting:
            sizes = "the Z of any code" if len(design.codes) > 1 else f"Z = {design.lifting_size}"
            raise EsrlError(
                f"lanes = {design.lanes} does not divide {sizes}; "
                f"use {', '.join(map(str, fitting[:-1]))} or {fitting[-1]}"
            )
        if design.folded and design.pipeline.layers_in_flight > Pipeline.layers_in_flight:
            cause = "a compound code or ranges of bits, which need a folded core"
            if design.lanes < design.lifting_size:
                cause = f"lanes = {design.lanes}"
            raise EsrlError(
                f"layers_in_flight = {design.pipeline.layers_in_flight} cannot go with {cause}: a "
                "folded core writes each layer while it reads the next"
            )

    def _check_tables(self) -> None:
        design = self.design
        if design.tables not in (None, *TABLE_STORES):
            raise EsrlError(f"tables = {design.tables!r}; use {', '.join(TABLE_STORES)}")
        if design.tables not in (None, "rom") and not design.programmable:
            raise EsrlError(f"tables = {design.tables!r} needs programmable = true")

    def lifting_sizes(self) -> list[int]:
        """Loadable tables may get any Z whose fold the memories hold. With ROMs, a folded core has
        no logic for a Z that none of its codes has; 5G NR's are halves of those that it lists."""
        design = self.design
        own = {code.lifting_size for code in design.codes}
        if design.programmable and (design.loadable or not design.folded):
            most = max(map(design.fold, own))
            sizes = range(1, design.lifting_size + 1)
            return [size for size in sizes if design.fold(size) <= most]
        if design.programmable:
            for code in design.codes:
                if code.core_rows is not None:
                    size = code.lifting_size
                    own |= {size // d for d in _divisors(size) if d.bit_count() == 1}
        return sorted(own)

    @property
    def usual_beat_lanes(self) -> int:
        """Near the lanes, and a divisor or a multiple of the fold, so that a beat takes a cycle."""
        design = self.design
        fold = design.fold(design.lifting_size)
        quick = [*_divisors(fold), *range(fold, design.lifting_size + 1, fold)]
        return min(
            quick, key=lambda width: (max(width / design.lanes, design.lanes / width), -width)
        )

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

    def _check_ranges(self) -> None:
        design = self.design
        for code in design.codes:
            if code.irregular_bits and design.loadable:
                raise EsrlError(
                    f"{code.name} leaves out ranges of bits, which no loaded table can say; give "
                    'the core tables = "rom"'
                )
            one_length = code.has_bit_ranges and not blocks_are_alike(code)
            if one_length and (design.window or design.programmable):
                raise EsrlError(
                    f"the bits that {code.name} leaves out hold for its own length alone, so its "
                    "core can neither have a window nor be programmable"
                )

    def _check_compound(self) -> None:
        design = self.design
        for code in design.codes:
            if code.compound and design.window:
                raise EsrlError(f"{code.name} is a compound code, so it cannot have a window")
            if design.turns(code) > 1 and design.message_memory == "records":
                raise EsrlError(
                    f"at {design.lanes} lanes, circulants of {code.name} take turns, which needs "
                    'message_memory = "edges"'
                )
            for name in ("soft_output", "harq_processes"):
                if code.accumulator and getattr(design, name):
                    raise EsrlError(
                        f"{name} cannot go with {code.name}: the parity of its accumulator is "
                        "reordered only as a whole, and only on its way in"
                    )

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

    def encoder_sizes(self, code: Code) -> list[int]:
        return encoder_sizes(self.design, code)

    @property
    def checks_core_rows(self) -> bool:
        """The tables of a released core have no room for a rate that its design leaves out."""
        design = self.design
        has_them = all(code.min_rows in design.row_counts(code) for code in design.codes)
        return has_them or design.folded or not design.loadable

    def stop_rule(self, early_stop: bool, syndrome: bool) -> str:
        return STOP_BY_BITS[bool(early_stop), bool(syndrome)]


def _divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]
