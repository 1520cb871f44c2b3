"""Traffic for a decoder core: noisy codewords, and everything that can go wrong with a frame."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.registers import IDENTITY, REGISTERS
from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError
from esrl.tb.checking.oracle import Answer
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.script import SLVERR
from esrl.tb.checking.sign_flips import sign_flip_frames

_BATCH_BITS = 1 << 13


@lru_cache(maxsize=64)
def _encoder(code: Code) -> Encoder | None:
    try:
        return Encoder(code)
    except EsrlError:
        return None


@lru_cache(maxsize=256)
def _threshold_sigma(rate: float) -> float:
    """The noise at which the capacity of hard decisions equals this rate."""
    crossovers = np.linspace(1e-6, 0.499, 2000)
    entropy = -crossovers * np.log2(crossovers) - (1 - crossovers) * np.log2(1 - crossovers)
    return float(-1 / ndtri(np.interp(1 - rate, entropy, crossovers)))


class Traffic:
    """Adds seeded frames to a scenario. ``rows`` narrows the rates that it picks from."""

    def __init__(self, scenario: Scenario, seed: int, rows: Sequence[int] | None = None) -> None:
        self.scenario, self.design, self.rows = scenario, scenario.design, rows
        self.rng = np.random.default_rng(seed)
        self._codewords = defaultdict[Code, list[NDArray[np.uint8]]](list)
        self.codes = [code for code in self.design.codes if self.chosen_rows(code)]
        if not self.codes:
            raise EsrlError(f"{self.design.name} does not support {rows and rows[0]} rows")
        if not self.design.loadable:
            # Codes in ROM keep their numbers, so none can be left out.
            self.codes = list(self.design.codes)

    def row_counts(self, code: Code) -> list[int]:
        """The rates to send a code at: the chosen ones, or all if it has none of those."""
        return self.chosen_rows(code) or self.design.row_counts(code)

    def chosen_rows(self, code: Code) -> list[int]:
        return [r for r in self.design.row_counts(code) if self.rows is None or r in self.rows]

    def load(self) -> None:
        self.scenario.load(self.codes, self.rows)

    def _choose(self, options: Sequence[int]) -> int:
        return options[int(self.rng.random() * len(options))]

    def descriptor(self, **fields: int) -> Descriptor:
        """A valid descriptor, random in each field that is not given and that the core has."""
        design = self.design
        code = self.codes[fields.setdefault("code", self._choose(range(len(self.codes))))]
        sizes = [code.lifting_size] * 2
        if design.programmable and code.core_rows is not None:
            sizes += [code.lifting_size >> k for k in (1, 2, 3) if code.lifting_size % 2**k == 0]
        if design.programmable:
            sizes.append(self._choose(design.lifting_sizes))
        sizes = [size for size in sizes if size in design.sizes_of(code)]
        lengths = design.lengths(code)[: 4 * design.engines]
        chosen = {
            "tag": self._choose(range(256)),
            "rows": self._choose(self.row_counts(code)),
            "iterations": self._choose([design.iterations, *range(1, design.iterations + 3)]),
            "length": self._choose([0, self._choose(lengths)]),
            "lifting_size": self._choose([0, *sizes]),
            "process": self._choose(range(design.harq_processes or 1)),
            "early_stop": self._choose([0, 1]),
        }
        # One draw for both bits: neither, all rows, the core rows, or both.
        chosen["core_syndrome"], chosen["syndrome"] = divmod(self._choose([0] * 6 + [1, 2, 3]), 2)
        if "syndrome" in fields:
            chosen["core_syndrome"] = 0
        # A frame of no iterations is meant to be refused, and so stays as it is.
        fixed = design.fixed_fields if fields.get("iterations") != 0 else {}
        return Descriptor(**chosen | fields | fixed)

    def codeword(self, code: Code) -> NDArray[np.uint8]:
        """A random one; or all zeros, for a lifting size at which the code has no encoder."""
        if (encoder := _encoder(code)) is None:
            return np.zeros(code.code_bits, np.uint8)
        if not self._codewords[code]:
            # The encoder takes as long for one short frame as for a few dozen.
            shape = max(1, _BATCH_BITS // code.code_bits), len(encoder.info_positions)
            self._codewords[code] += list(
                encoder.encode(self.rng.integers(2, size=shape, dtype="u1"))
            )
        return self._codewords[code].pop()

    def awgn(self, word: NDArray[Any], rate: float, margin_db: float) -> NDArray[np.int8]:
        """Channel values, ``margin_db`` above a rough guess of where a code of this rate works."""
        sigma = _threshold_sigma(rate) * 10 ** (-margin_db / 20)
        symbols = 1 - 2.0 * word + sigma * self.rng.standard_normal(len(word))
        return self.design.fixed_point.quantise(symbols, rate)

    def frame(self, margin_db: float | None = None, **fields: int) -> Answer:
        """A noisy codeword. By default some will decode and some will not."""
        asked = self.descriptor(**fields)
        code = self.scenario.code(asked)
        if margin_db is None:
            margin_db = self.rng.uniform(-2, 6)
        return self.scenario.send(asked, self.awgn(self.codeword(code), code.rate, margin_db))

    def extremes(self) -> None:
        """All zeros, all saturated either way, and values of full range that are no codeword."""
        top = self.design.fixed_point.channel_max
        for choices in ([0], [top], [-top - 1], [-top, top], range(-top - 1, top + 1)):
            asked = self.descriptor()
            size = self.scenario.code(asked).code_bits
            self.scenario.send(asked, self.rng.choice(np.array(choices), size))

    def misplaced_last(self) -> None:
        """``tlast`` on the first beat, somewhere, a beat early, a beat late and far too late."""
        for kind in range(5):
            asked = self.descriptor()
            code = self.scenario.code(asked)
            beats = self.scenario.beats(asked, self.awgn(self.codeword(code), code.rate, 5))
            due = len(beats)
            count = [1, self._choose(range(due)), due - 1, due + 1, due + 9][kind]
            self.scenario.send_beats(asked, (beats * 10)[: max(count, 1)])

    def bad_descriptors(self) -> None:
        """Each field just out of its range, and far out of it."""
        design, good = self.design, self.descriptor()
        code = self.codes[good.code]
        counts, lengths = self.row_counts(code), design.lengths(code)
        faults = {
            "rows": (0, counts[0] - 1, counts[-1] + 1, 255),
            "iterations": (0, design.iterations - 1, design.iterations + 1),
            "early_stop": (1,),
            "length": (lengths[0] - 1, lengths[-1] + 1, 255),
            "code": (len(self.codes), 128 + good.code),
            "process": (design.harq_processes or 1, 128),
            "first_row": (1,),
            "lifting_size": (design.lifting_size - 1, design.lifting_size + 1, 4095),
        }
        for name, values in faults.items():
            for value in values:
                asked = replace(good, **{name: value})
                if value >> Descriptor.widths()[name] == 0 and self.scenario.oracle.refusal(asked):
                    self.scenario.send_beats(asked, [value % 8] * self._choose([1, 2, 5]))

    def harq_exchange(self) -> None:
        """Two interleaved frames: increments, overlaps and repeats, then increments that misfit."""
        scenario, first = self.scenario, self.descriptor()
        counts = self.row_counts(self.codes[first.code])
        word = self.codeword(scenario.code(replace(first, rows=counts[-1])))
        other = (first.process + 1) % (self.design.harq_processes or 1)

        def transmit(**fields: int) -> None:
            asked = replace(first, **fields)
            whole, code = scenario.code(replace(first, rows=counts[-1])), scenario.code(asked)
            beats = [1]
            if not scenario.oracle.refusal(asked):
                sent = word[whole.member_bits(asked.rows)]
                beats = scenario.beats(asked, self.awgn(sent, code.rate, self.rng.uniform(-3, 3)))
            scenario.send_beats(asked, beats)

        middle = counts[len(counts) // 2]
        transmit(rows=counts[0])
        if other != first.process:
            self.frame(process=other)
        transmit(rows=counts[-1], first_row=counts[0] + 1, combine=1)
        transmit(rows=middle, first_row=min(counts[0], middle - 1), combine=1)
        transmit(rows=counts[-1], first_row=middle - 1, combine=1)
        transmit(rows=counts[0], combine=1)
        transmit(rows=counts[-1], first_row=counts[-1], combine=1)
        transmit(rows=counts[-1], combine=1)
        lengths = self.design.lengths(self.codes[first.code])
        transmit(combine=1, length=lengths[0])
        transmit(combine=1, length=lengths[-1])
        # A frame that is cut short empties its process.
        scenario.send_beats(first, [0])
        transmit(combine=1)

    def blocked_output(self) -> None:
        """More frames than the core can hold, while nothing is taken from it.

        The second time, refused frames fill the way out, and leave when a sound one is loaded.
        """
        for refused, sound in ((0, 4), (2, 2)):
            frames = [self.descriptor(iterations=1) for _ in range(sound)]
            self.scenario.settle()
            self.scenario.block_output(sum(map(self._latency, frames)) + 300)
            for _ in range(refused):
                self.scenario.send_beats(self.descriptor(iterations=0), [0])
            for asked in frames:
                self.frame(**asdict(asked))

    def _latency(self, asked: Descriptor) -> int:
        return self.scenario.architecture.frame_latency(self.scenario.code(asked), asked.iterations)

    def reset_in_mid_frame(self) -> None:
        self.scenario.settle()
        self.frame()
        self.frame()
        self.scenario.wait(
            self._choose(range(3, self._latency(self.scenario.frames[-2].descriptor)))
        )
        self.scenario.reset()
        self.scenario.send_beats(self.descriptor(combine=1), [0])
        self.load()
        self.frame()

    def reset_while_decoding(self) -> None:
        """Several resets in a row, each of a full pipeline."""
        for _ in range(4):
            self.scenario.settle()
            self.frame(-3, code=0, length=self.design.lengths(self.codes[0])[:3][-1], iterations=2)
            sent = self.scenario.frames[-1]
            self.scenario.wait(self._choose(range(len(sent.beats), self._latency(sent.descriptor))))
            self.scenario.reset()
            self.load()

    def register_accesses(self) -> None:
        """A table written during a frame is refused and harms nothing; so are stray addresses."""
        if not self.design.loadable:
            return
        scenario, status = self.scenario, REGISTERS["status"].address
        tables = scenario.registers.regions
        scenario.settle()
        scenario.read(REGISTERS["identity"].address, IDENTITY)
        scenario.read(REGISTERS["layout"].address, scenario.registers.layout)
        scenario.read(REGISTERS["loaded_low"].address, (1 << min(len(self.codes), 32)) - 1)
        scenario.read(tables[0].base, 0, SLVERR)
        past = [t.base + t.stride * t.entries for t in tables if t.stride * t.entries < t.size]
        scenario.write([(address, 1) for address in (status, 0x40, *past)], SLVERR)
        scenario.write([(REGISTERS["loaded_low"].address, 0)], SLVERR, size=self._choose([1, 2, 3]))
        # Long enough to outlast the accesses, however they are stalled.
        asked = self.descriptor(early_stop=0)
        period = scenario.architecture.iteration_cycles(scenario.code(asked))
        self.frame(**asdict(replace(asked, iterations=-(-600 // period))))
        scenario.wait(80)
        scenario.write([(t.base + 4 * (t.words - 1), 0x5A5A5A5A) for t in tables], SLVERR)
        scenario.read(status, 3)
        self.frame()
        scenario.settle()
        scenario.read(status, 0)
        self._held()

    def _held(self) -> None:
        """``hold`` keeps a frame out while the tables are written, and can be set during one."""
        scenario, hold = self.scenario, REGISTERS["hold"].address
        scenario.write([(hold, 1)])
        scenario.read(hold, 1)
        self.frame()
        scenario.wait(80)
        scenario.read(REGISTERS["status"].address, 0)
        # The last table goes first here, so that a write that also hits a later one stays seen.
        image, tables = scenario.registers.image(self.codes, self.rows), scenario.registers.regions
        scenario.write(sorted(image, key=lambda write: [write[0] < t.base for t in tables]))
        scenario.write([(hold, 0)])
        scenario.wait(80)
        scenario.write([(hold, 1), (hold, 0)])
        scenario.settle()
        scenario.read(REGISTERS["status"].address, 0)

    def half_loaded(self) -> None:
        """A write to any one table closes all codes."""
        if not self.design.loadable:
            return
        scenario, loaded = self.scenario, REGISTERS["loaded_low"].address
        scenario.settle()
        for table in scenario.registers.regions:
            if table.entries:
                scenario.write([(loaded, 1), (table.base, 0)])
                scenario.read(loaded, 0)
        scenario.oracle.load(())
        scenario.send_beats(self.descriptor(), [0])
        self.load()

    def back_to_back(self) -> None:
        """Frames of any kind, back to back."""
        for _ in range(4):
            self.frame()

    def random_errors(self) -> None:
        """Sound, refused and cut frames in any order, behind an output that is blocked at first."""
        self.scenario.settle()
        self.scenario.block_output(self._choose(range(1, 2 * self._latency(self.descriptor()))))
        for kind in self.rng.integers(4, size=8):
            if kind < 2:
                self.frame(iterations=1)
            else:
                self.scenario.send_beats(self.descriptor(iterations=int(kind == 2)), [0])

    def same_rate(self) -> None:
        """Frames that share a program, and so may follow each other with no drain between."""
        first = self.descriptor()
        for _ in range(4):
            self.frame(code=first.code, rows=first.rows)

    def long_run(self) -> None:
        """Enough iterations to use the counters' top bits."""
        code, count = self.codes[0], self._choose(range(128, 256))
        length = self.design.lengths(code)[:3][-1]
        self.frame(-3, code=0, rows=self.row_counts(code)[0], length=length, iterations=count)

    def sign_flips(self) -> None:
        """Frames in which a changed sign alone decides, within one window and behind one."""
        design, code = self.design, self.codes[0]
        lengths = design.lengths(code)
        sliding = [n for n in lengths if design.window and n + code.coupling_width > design.window]
        for length in sorted({lengths[0], *sliding[:1]}):
            fields = {"rows": self.row_counts(code)[0], "length": length, "lifting_size": 0}
            asked = self.descriptor(code=0, iterations=20, early_stop=1, **fields)
            member, settings = self.scenario.code(asked), design.settings(asked.iterations, True)
            for channel in sign_flip_frames(member, self.codeword(member), settings, self.rng):
                self.scenario.send(asked, channel)

    def harq_filled(self) -> None:
        """Neighbouring processes each hold the longest frame there is, and then add to it."""
        design = self.design
        number = max(range(len(self.codes)), key=lambda n: design.lengths(self.codes[n])[-1])
        code, processes = self.codes[number], range(design.harq_processes)
        longest = {"rows": self.row_counts(code)[-1], "length": design.lengths(code)[-1]}
        first = self.descriptor(code=number, iterations=1, **longest)
        for combine in (0, 1):
            for process in sorted({*processes[:2], *processes[-2:]}):
                self.frame(-3, **asdict(replace(first, process=process, combine=combine)))

    def harq_mixed(self) -> None:
        """Processes hold frames of different kinds, and each then adds to its own."""
        firsts = [self.descriptor(process=n) for n in range(self.design.harq_processes)[:4]]
        for combine in (0, 1):
            for index in self.rng.permutation(len(firsts)):
                self.frame(**asdict(replace(firsts[index], combine=combine)))

    def padding(self) -> None:
        """Random bits in all of ``tdata``, also where no value lies."""
        width = -(-self.design.framing.sent_lanes * self.design.fixed_point.channel_bits // 8)
        for _ in range(2):
            asked = self.descriptor()
            beats = self.scenario.beats(asked, np.zeros(self.scenario.code(asked).code_bits))
            self.scenario.send_beats(asked, [int.from_bytes(self.rng.bytes(width)) for _ in beats])

    def reload(self) -> None:
        """The tables take the codes in another order and with other shifts, and then their own."""
        if not self.design.loadable:
            return
        own, scales = self.codes, self.scenario.architecture.scales
        for _ in range(2):
            # One exchange for all, so that codes which share a program still do.
            exchange = dict(zip(scales, self.rng.permutation(scales).tolist(), strict=True))
            self.codes = [self._varied(code, exchange) for code in reversed(own)]
            self.load()
            for turn in range(3):
                self.frame(code=(len(own) - 1 - turn) % len(own))
        self.codes = own
        self.load()

    def _varied(self, code: Code, exchange: dict[int, int]) -> Code:
        """The same graph with other shifts, punctured columns and scales."""

        def rescaled(plan: LayerPlan) -> LayerPlan:
            rows, last = (
                tuple(exchange.get(s, s) for s in x) for x in (plan.scales, plan.last_scales)
            )
            first = plan.first_scale and exchange.get(plan.first_scale, plan.first_scale)
            passes = tuple(tuple((r, exchange.get(s, s)) for r, s in each) for each in plan.passes)
            return LayerPlan(plan.order, rows, first, last, passes=passes)

        edges, tail_edges = code.edges.copy(), code.tail_edges.copy()
        for table in (edges, tail_edges):
            table["shift"] = self.rng.integers(code.lifting_size, size=len(table))
        core = range(code.columns - code.rows + code.min_rows)
        if code.compound:
            # Its schedule follows the differences of a column's shifts, so those must stay.
            core, columns = range(code.columns - code.rows), code.edges["column"]
            turned = self.rng.integers(code.lifting_size, size=code.columns)
            turned[core.stop :] = 0
            edges["shift"] = (code.edges["shift"] + turned[columns]) % code.lifting_size
        tail = range(code.min_rows if code.coupling_width else 0)
        punctured, in_tail = (tuple(sorted({self._choose(x) for _ in x[1:]})) for x in (core, tail))
        changes: dict[str, Any] = {"punctured": punctured, "tail_punctured": in_tail}
        # Puncturing would change a default layer order, and the core is sized for this one.
        changes["plans"] = {rows: rescaled(code.pruned(rows).plan) for rows in code.row_counts}
        return replace(code, edges=edges, tail_edges=tail_edges, **changes)

    def corner_cases(self) -> list[Callable[[], None]]:
        """Each adds a few frames, of kinds that only random exercises send."""
        return [
            self.back_to_back,
            self.random_errors,
            self.same_rate,
            self.long_run,
            self.sign_flips,
            self.harq_filled,
            self.harq_mixed,
            self.padding,
            self.reload,
        ]

    def error_cases(self) -> list[Callable[[], None]]:
        """Each adds a few frames that are faulty, or that meet trouble."""
        return [
            self.extremes,
            self.misplaced_last,
            self.bad_descriptors,
            self.harq_exchange,
            self.blocked_output,
            self.register_accesses,
            self.half_loaded,
            self.reset_in_mid_frame,
            self.reset_while_decoding,
        ]

    def protocol_cases(self) -> list[Callable[[], None]]:
        """The short cases that turn most on the handshakes."""
        return [self.misplaced_last, self.register_accesses, self.reset_in_mid_frame]

    def inject_errors(self) -> None:
        """Every error case, each followed by a good frame."""
        for trial in self.error_cases():
            trial()
            self.frame(5)
