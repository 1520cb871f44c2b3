"""The Eb/N0 that a draft needs at each rate, and the working points that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.plan import LayerPlan
from esrl.model.codes.rules import tail_pattern
from esrl.model.construction.annealing import Rates
from esrl.model.construction.blocks.bit_levels import channel_table, interleaved_shares, level_count
from esrl.model.construction.draft import Draft, Shape, chain_graph, chain_steps
from esrl.model.construction.spec import Specification
from esrl.model.evolution.min_sum import Floats, aligned_copy, error_rate, transforms
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL

MAX_CYCLES_PER_EDGE = 1.12

_SLOPE_STEP_DB = 0.04
_LEAST_FALL = 0.05  # of the error rate's logarithm over that step, so that a floor has a price
_CHAIN_MIDDLE = 8  # batches; the middle of a longer chain hardly hears its ends
_WRONG_BITS_A_FRAME, _WRONG_BITS_A_CHAIN = 0.3, 0.1  # A chain's gather in its middle third.
_TARGET_RANGE = 1e-6, 1e-3


@dataclass(frozen=True)
class Predictor:
    """For drafts that hold a plan for each of ``row_counts``; on the chain if ``coupled``."""

    spec: Specification
    row_counts: list[int]
    weights: list[float]
    coupled: bool = False

    @cached_property
    def shape(self) -> Shape:
        spec, width = self.spec, self.spec.coupling_width
        length = min(spec.coupling_length, _CHAIN_MIDDLE + 2 * width)
        chain = (width, length) if self.coupled else (0, 1)
        budgets = (spec.edge_budget, spec.core_edge_budget)
        plan, limit = self._plan((), ()), spec.iterations
        scales = (plan.common_scale(iteration, limit) for iteration in range(limit))
        common = np.array([spec.all_scales.index(scale) if scale else -1 for scale in scales])
        shape = Shape(spec.core_rows, spec.punctured, *budgets, len(spec.scales), common, *chain)
        shape = shape._replace(ssc_edges=spec.ssc_edges)
        if width:
            return shape
        # Parity bits of degree two are often wrong, and would outweigh the information bits.
        edges, levels = np.array(spec.block_edge_budgets), level_count(spec.modulation)
        return shape._replace(parity_weight=0.0, block_edges=edges, own_channels=levels > 1)

    def _plan(self, order: Iterable[int], scales: Iterable[int]) -> LayerPlan:
        return LayerPlan(tuple(order), tuple(scales), self.spec.first_scale, self.spec.last_scales)

    @property
    def target(self) -> float:
        """The bit error rate to design for: a tenth of a wrong bit a frame.

        A frame fails when its noise is worse than the mean. Whatever the frame error rate, the
        likeliest failure is one whose noise is just bad enough to make an error fairly likely.
        """
        spec = self.spec
        bits = spec.info_columns * spec.coupling_length * max(spec.lifting_sizes)
        wrong = _WRONG_BITS_A_CHAIN if self.coupled else _WRONG_BITS_A_FRAME
        return float(np.clip(wrong / bits, *_TARGET_RANGE))

    def table(self, rows: int, ebn0_db: float) -> Floats:
        spec = self.spec
        info = spec.info_columns * spec.coupling_length
        sent = info + (rows - spec.punctured) * (spec.coupling_length + spec.coupling_width)
        if self.shape.own_channels:
            columns = np.arange(spec.columns)
            used = (spec.punctured <= columns) & (columns < spec.info_columns + rows)
            shares = interleaved_shares(used, level_count(spec.modulation))
            return channel_table(spec.modulation, ebn0_db, info / sent, shares, spec.all_scales)
        return transforms((2 * info / sent * 10 ** (ebn0_db / 10)) ** -0.5, spec.all_scales)

    def log_errors(self, draft: Draft, rate: int, ebn0_db: float) -> float:
        """The logarithm of the predicted bit error rate over the target."""
        rows = self.row_counts[rate]
        graph = chain_graph(draft, self.shape, rate, rows)
        steps = chain_steps(draft, self.shape, rate, rows)
        return np.log(error_rate(graph, self.table(rows, ebn0_db), *steps, True) / self.target)

    def required(self, draft: Draft, rate: int) -> float:
        """The Eb/N0 that meets the target, on a grid, so that rounding noise cannot move it."""
        low, high = -2.0, 30.0 if self.shape.own_channels else 14.0
        while high - low > 0.001:
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self.log_errors(draft, rate, middle) > 0 else (low, middle)
            )
        return high

    def cycle_limit(self, rows: int) -> tuple[float, float]:
        """The most cycles an iteration, as a constant and a share of the edges."""
        if rows == self.spec.core_rows and self.spec.max_core_cycles is not None:
            return self.spec.max_core_cycles, 0
        return 0, MAX_CYCLES_PER_EDGE

    def rates(self, draft: Draft) -> Rates:
        """Working points for the draft as it is now, with its error rates priced in dB."""
        tables, prices = [], []
        for rate, (rows, weight) in enumerate(zip(self.row_counts, self.weights, strict=True)):
            point = self.required(draft, rate) - 0.01
            fall = self.log_errors(draft, rate, point - _SLOPE_STEP_DB)
            fall -= self.log_errors(draft, rate, point)
            tables.append(self.table(rows, point))
            prices.append(weight * _SLOPE_STEP_DB / max(round(fall, 2), _LEAST_FALL))
        limits = np.array([self.cycle_limit(rows) for rows in self.row_counts], float)
        return Rates(
            np.array(self.row_counts), aligned_copy(np.array(tables)), np.array(prices), limits
        )

    def code(self, draft: Draft) -> Code:
        """The draft as a code that is not lifted yet."""
        spec, scales = self.spec, np.array(self.spec.scales)
        tail = spec.rows if spec.coupling_width else 0
        return Code(
            name=spec.name,
            lifting_size=1,
            rows=spec.rows,
            columns=spec.columns,
            edges=edges_from_tables(draft.base.astype(int) - 1, draft.spread),
            coupling_width=spec.coupling_width,
            coupling_length=spec.coupling_length,
            tail_edges=edges_from_tables(tail_pattern(tail).astype(int) - 1),
            punctured=tuple(range(spec.punctured)),
            tail_punctured=tuple(range(spec.punctured if tail else 0)),
            core_rows=spec.core_rows,
            plans={
                rows: self._plan(order[:rows].tolist(), scales[chosen[:rows]].tolist())
                for rows, order, chosen in zip(
                    self.row_counts, draft.orders, draft.scales, strict=True
                )
            },
            # The columns were made for the levels that the interleaver gives them as they stand.
            mappings={
                (rows, BITS_PER_SYMBOL[spec.modulation]): tuple(range(spec.info_columns + rows))
                for rows in range(spec.core_rows, spec.rows + 1)
                if self.shape.own_channels
            },
        )
