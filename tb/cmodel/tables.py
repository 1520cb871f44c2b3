"""A design's codes, plans and check rule as C constants, in the types of ``parts/types.c``."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.packing import output_columns
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.codes.plan import MAX_LAST_SCALES, SCALE_UNIT, LayerPlan
from esrl.model.decoding.check_rules import ROUNDING
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError
from esrl.tb.checking.encoding import EncoderOracle
from esrl.tb.checking.oracle import Oracle

_COLUMNS = 100


@dataclass(frozen=True)
class Image:
    """What a core's tables hold: some codes, at some or all of the design's row counts."""

    name: str
    codes: tuple[Code, ...]
    rows: tuple[int, ...] | None = None


def braced(*items: object) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


class Tables:
    """Collects constant arrays. Equal ones are written once."""

    def __init__(self, design: Design, encodes: bool) -> None:
        self.design, self.encodes = design, encodes
        self._names: dict[tuple[str, str], str] = {}
        self._counts = Counter[str]()
        self._texts: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self._texts)

    def array(self, kind: str, stem: str, items: Iterable[object], numbered: bool = True) -> str:
        """The name of an array of these items; ``NULL`` for none."""
        # A line may break between items, but not within one.
        body = ", ".join(str(item).replace(" ", "\0") for item in items)
        if body and (kind, body) not in self._names:
            name = self._names[kind, body] = f"{stem}_{self._counts[stem]}" if numbered else stem
            self._counts[stem] += 1
            lines = textwrap.wrap(
                body, _COLUMNS - 4, break_long_words=False, break_on_hyphens=False
            )
            rows = "".join(f"    {line}\n" for line in lines).replace("\0", " ")
            self._texts.append(f"static const {kind} {name}[] = {{\n{rows}}};\n")
        return self._names.get((kind, body), "NULL")

    def ranges(self, stem: str, spans: Iterable[tuple[int, int]]) -> str:
        items = [braced(*span) for span in spans]
        return self.array("struct range", stem, [*items, braced(0, 0)]) if items else "NULL"

    def members(self, stem: str, numbers: Iterable[int]) -> str:
        """A set of numbers, as ranges."""
        ordered = np.array(sorted(numbers), np.int64)
        runs = np.split(ordered, np.flatnonzero(np.diff(ordered) != 1) + 1)
        return self.ranges(stem, ((run[0], run[-1] + 1) for run in runs if len(run)))

    def images(self, images: Sequence[Image]) -> None:
        items = []
        for image in images:
            codes = [self._code(image, number) for number in range(len(image.codes))]
            items.append(braced(len(codes), self.array("struct code", "codes", codes)))
        self.array("struct image", "images", items, numbered=False)

    def _code(self, image: Image, number: int) -> str:
        code = image.codes[number]
        counts = [rows for rows in self.design.row_counts(code) if rows in (image.rows or [rows])]
        extra = [self.members("columns", columns) for columns in code.subcode if self.encodes]
        return braced(
            code.lifting_size,
            code.coupling_width,
            code.coupling_length,
            code.min_rows,
            code.columns - code.rows,
            output_columns(code),
            self._matrix(code.edges, counts[-1]),
            self._matrix(code.tail_edges, counts[-1]),
            self._accepted(image, number, counts[0], "lifting_size", self.design.lifting_size),
            self._accepted(image, number, counts[0], "length", (1 << _LENGTH_BITS) - 1),
            self.members("columns", code.punctured),
            self.members("columns", code.tail_punctured),
            len(counts),
            self.array("struct rate", "rates", (self._rate(code.pruned(rows)) for rows in counts)),
            int(code.compound),
            int(code.accumulator),
            code.fill_bits,
            len(extra),
            self.array("struct range *const", "checks", extra),
        )

    def _matrix(self, edges: NDArray[Any], rows: int) -> str:
        if not len(edges):
            return braced("NULL", "NULL")
        starts = np.searchsorted(edges["row"], np.arange(rows + 1))
        items = (braced(*edge[1:]) for edge in edges[: starts[-1]].tolist())
        return braced(
            self.array("struct edge", "edges", items), self.array("uint16_t", "starts", starts)
        )

    def _accepted(self, image: Image, number: int, rows: int, field: str, largest: int) -> str:
        """The values of a descriptor's field that the core takes, as its oracle has them."""
        oracle = (EncoderOracle if self.encodes else Oracle)(self.design)
        oracle.load(image.codes)
        sound = {"code": number, "rows": rows, "iterations": 1} | self.design.fixed_fields
        values = range(1, largest + 1)
        taken = (v for v in values if not oracle.refusal(Descriptor(**sound, **{field: v})))
        return self.members(f"{field}s", taken)

    def _rate(self, code: Code) -> str:
        block = code
        if code.has_bit_ranges:
            # Ranges that differ between the batches fix the length, and so stay as they are.
            with suppress(EsrlError):
                block = code.with_length(1)
        return braced(
            code.rows,
            int(block.positions > 1),
            "NULL" if self.encodes else self._plan(self.design.settings().plan(code)),
            self.ranges("bits", block.punctured_bits),
            self.ranges("bits", block.shortened_bits),
            self._message(code) if self.encodes else "NULL",
        )

    def _message(self, code: Code) -> str:
        """Only a block code of one rate can have its message outside its first columns."""
        if code.coupling_width or code.core_rows is not None:
            return "NULL"
        block = code.with_length(1)
        positions = Encoder(block).info_positions
        first = np.flatnonzero(~block.known_mask[: (code.columns - code.rows) * code.lifting_size])
        return "NULL" if np.array_equal(positions, first) else self.members("bits", positions)

    def _plan(self, plan: LayerPlan) -> str:
        usual = tuple((row, plan.scales[row]) for row in plan.order)
        passes = [
            braced(len(steps), self.array("struct step", "steps", (braced(*s) for s in steps)))
            for steps in plan.passes or [usual]
        ]
        first, last = (0, ()) if plan.passes else (plan.first_scale or 0, plan.last_scales[::-1])
        last = (*last, *[0] * (MAX_LAST_SCALES - len(last)))
        whole = braced(
            len(passes), self.array("struct pass", "passes", passes), first, braced(*last)
        )
        return self.array("struct plan", "plan", [whole])


_LENGTH_BITS = Descriptor.widths()["length"]


class _Expressions:
    """The `Numbers` of a check rule, as C expressions."""

    def steps(self, count: float) -> str:
        return str(int(count))

    def scaled(self, size: Any, sixteenths: Any) -> str:
        factor = sixteenths if isinstance(sixteenths, str) else int(sixteenths)
        return f"(({size} * {factor} + {ROUNDING}) / {SCALE_UNIT})"

    def less(self, size: Any, amount: Any) -> str:
        return f"larger({size} - {amount}, 0)"


def rule_text(design: Design) -> str:
    """The table ``shrunk`` and the function ``correct``, from the rule's own two methods."""
    rule, fixed = design.rule, design.fixed_point
    sizes = np.arange((1 << fixed.posterior_bits - 1) + 1)
    rows = (
        braced(*np.broadcast_to(rule.shrunk(sizes, scale, fixed.message_max), sizes.shape))
        for scale in range(1, SCALE_UNIT + 1)
    )
    table = ",\n".join(
        textwrap.fill(row, _COLUMNS, initial_indent="    ", subsequent_indent="     ")
        for row in rows
    )
    usual, other = rule.correct(_Expressions(), "least", "second", "third")
    return f"""\
/* By scale and magnitude, what an input of a check counts as. */
static const uint8_t shrunk[{SCALE_UNIT}][{len(sizes)}] = {{
{table}
}};

/* From a check's least inputs, the magnitude for the edge of the least, and for all others. */
static void correct(int least, int second, int third, int *usual, int *other)
{{
    (void)least, (void)second, (void)third;
    *usual = {usual};
    *other = {other};
}}
"""
