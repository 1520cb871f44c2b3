"""The search for the mapping of a code's columns to the bit levels of QAM.

The places of a Gray label differ much in reliability. Which columns should get the safe ones
depends on their degrees, and on when the decoder's few iterations reach them. So orders of columns
are judged by density evolution of the code's own plan, with each level's channel values as the
fixed-point decoder gets them over AWGN.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import MAPPED_SYMBOL_BITS, Code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.evolution import min_sum as evolution
from esrl.model.evolution.min_sum import Floats
from esrl.model.link.channels.interleaving import base_columns, chosen_interleaver
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL, check_link, llr_unit, transmit
from esrl.model.support.errors import EsrlError
from esrl.model.support.kernels import cached_njit
from esrl.model.support.progress import Progress, no_progress
from esrl.model.tuning.predictor import Indices, Protograph, protograph

MAX_EDGE_UPDATES = 50_000

_GRID_DB, _LOWEST_DB, _HIGHEST_DB = 0.25, -2, 40
_SYMBOLS = 1 << 15
_MOVES_A_COLUMN, _MAX_WORK = 20, 5e6
_TEMPERATURES = (0.3, 0.1, 0.03, 0.01, 0.001)


def map_columns(
    code: Code,
    modulation: str,
    settings: DecoderSettings | None = None,
    rows: Sequence[int] | None = None,
    *,
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Code:
    """The code with a mapping of its columns to the bit levels of a QAM, which links then use.

    Args:
        code: Any code. Tune it first, since the mapping is made for its plans.
        modulation: ``16qam``, ``64qam``, ``256qam`` or ``1024qam``.
        settings: The iterations, order, scales and word lengths to search for. The prediction is
            for min-sum over the whole chain, whatever their rule and window.
        rows: The row counts to map; all by default.
        effort: A factor on the length of the search.
        seed: Of the search.
        progress: Called with a stage's name and the fraction that is done.
    """
    if not 0.01 <= effort <= 100:
        raise EsrlError(f"effort = {effort}; use 0.01 to 100")
    counts, mappings = rows or code.row_counts, dict(code.mappings)
    # The largest member is refused first, if any is.
    for done, count in enumerate(sorted(counts, reverse=True)):
        progress("Searching for mappings", done / len(counts))
        judge = _Judge(code.pruned(count), modulation, settings)
        order = judge.best_order(effort, np.random.default_rng([seed, count]))
        mappings[count, BITS_PER_SYMBOL[modulation]] = tuple(order.tolist())
    return replace(code, mappings=mappings)


def predicted_ebn0_db(
    code: Code, modulation: str, settings: DecoderSettings | None = None
) -> dict[str, float]:
    """For no interleaver and for the code's mapping: where one bit in thirty frames is wrong."""
    judge, width = _Judge(code, modulation, settings), BITS_PER_SYMBOL[modulation]
    chosen_interleaver(code, width, "mapped")
    mapped = judge.shares(np.array(code.mappings[code.rows, width]))
    mixed = np.full_like(mapped, 2 / width)
    return {"none": judge.threshold_db(mixed), "mapped": judge.threshold_db(mapped)}


class _Judge:
    """One member of a family. *Shares* are the part of each column that each level carries."""

    def __init__(self, code: Code, modulation: str, settings: DecoderSettings | None) -> None:
        check_link(modulation, "awgn")
        if BITS_PER_SYMBOL[modulation] not in MAPPED_SYMBOL_BITS:
            raise EsrlError(f"all bits of {modulation} are equally safe; map for 16qam or above")
        settings = settings or DecoderSettings()
        if (work := len(code.edges) * settings.iterations) > MAX_EDGE_UPDATES:
            raise EsrlError(
                f"{settings.iterations} iterations of {code.name} update {work:,} edges of its "
                f"protomatrix; the limit for a mapping is {MAX_EDGE_UPDATES:,}"
            )
        self.code, self.modulation, self.graph, self.work = code, modulation, protograph(code), work
        self.depth, self.fixed = (
            BITS_PER_SYMBOL[modulation] // 2,
            settings.fixed_point.for_code(code),
        )
        plan, limit = settings.plan(code), settings.iterations
        steps = np.array([step for at in range(limit) for step in plan.steps(at, limit)])
        self.rows = steps[:, 0].copy()
        self.scales, self.scale_places = np.unique(steps[:, 1], return_inverse=True)
        self.target = math.log(np.clip(0.03 / code.info_bits, 3e-7, 1e-4))
        sent = code.sent_mask.reshape(-1, code.lifting_size).sum(axis=1)
        self.sizes = np.bincount(base_columns(code), sent)
        self.sent = sent[: code.columns] / code.lifting_size
        self.known = code.known_mask.reshape(len(sent), -1).mean(axis=1)[: code.columns]
        self.channel = cache(self._channel)

    def _channel(self, ebn0_db: float) -> tuple[Floats, NDArray[np.float64]]:
        """The table of the evolution, and the transforms of each level, of 0 and of a known bit."""
        rng, rate, fixed = np.random.default_rng(0), self.code.rate, self.fixed
        bits = rng.integers(0, 2, 2 * self.depth * _SYMBOLS, np.uint8)
        llrs = transmit(bits, ebn0_db, rate, self.modulation, "awgn", rng) * (1 - 2.0 * bits)
        unit, top = llr_unit(ebn0_db, rate, self.modulation, "awgn"), fixed.channel_max
        values = fixed.quantise(llrs / unit, rate).reshape(-1, self.depth, 2).astype(int) + top
        rows = [*(values[:, level].ravel() for level in range(self.depth)), [top], [2 * top]]
        masses = np.array([np.bincount(row, minlength=2 * top + 1) / len(row) for row in rows])
        sigma = math.sqrt(2 / unit)
        # The points at which `transforms` takes a density.
        points = (1.1 + 2j * np.pi * (np.arange(2 * evolution.LANES) + 0.5) / 20) / sigma
        found = masses @ np.exp(-np.outer(np.arange(-top, top + 1) / fixed.level(rate), points))
        return evolution.transforms(sigma, self.scales.tolist()), np.hstack(
            [found.real, found.imag]
        )

    def shares(self, order: Indices) -> NDArray[np.float64]:
        ends = np.empty(len(order))
        ends[order] = np.cumsum(self.sizes[order])
        bounds = np.linspace(0, self.sizes.sum(), self.depth + 1)
        below = np.clip(bounds, (ends - self.sizes)[:, None], ends[:, None])
        return np.diff(below) / np.maximum(self.sizes, 1)[:, None]

    def cost(self, shares: NDArray[np.float64], ebn0_db: float) -> float:
        """The logarithm of the bit error rate."""
        table, levels = self.channel(ebn0_db)
        parts = shares * self.sent[:, None], 1 - self.sent - self.known, self.known
        channels = (np.column_stack(parts) @ levels).astype(np.float32)
        return math.log(_error_rate(self.graph, table, channels, self.rows, self.scale_places))

    def threshold_db(self, shares: NDArray[np.float64]) -> float:
        low, high = round(_LOWEST_DB / _GRID_DB), round(_HIGHEST_DB / _GRID_DB)
        # Upwards, since the evolution is not made for channels with next to no noise.
        high = next((at for at in range(low, high, 8) if self._meets(shares, at)), low)
        if high == low:
            raise EsrlError(
                f"the bit error rate of {self.code.name} at {self.code.rows} rows does not cross "
                f"{math.exp(self.target):.0e} between {_LOWEST_DB} and {_HIGHEST_DB} dB"
            )
        for stride in (4, 2, 1):
            high -= stride * self._meets(shares, high - stride)
        worse, better = (self.cost(shares, at * _GRID_DB) for at in (high - 1, high))
        return (high - (self.target - better) / (worse - better)) * _GRID_DB

    def _meets(self, shares: NDArray[np.float64], grid_point: int) -> bool:
        return self.cost(shares, grid_point * _GRID_DB) < self.target

    def best_order(self, effort: float, rng: np.random.Generator) -> Indices:
        """Anneal swaps of two columns, from the best of the natural order and those by degree."""
        degrees = np.diff(self.graph.column_starts)
        starts = [np.argsort(sign * degrees, kind="stable") for sign in (0, 1, -1)]
        best = min(starts, key=lambda order: self.threshold_db(self.shares(order)))
        moves = math.ceil(effort * min(_MOVES_A_COLUMN * len(best), _MAX_WORK / self.work))
        for temperature in _TEMPERATURES:
            order, shares = best, self.shares(best)
            ebn0_db = math.floor(self.threshold_db(shares) / _GRID_DB) * _GRID_DB
            cost = least = self.cost(shares, ebn0_db)
            for pair in rng.integers(0, len(order), (moves, 2)):
                tried = order.copy()
                tried[pair] = order[pair[::-1]]
                if np.allclose(changed := self.shares(tried), shares):
                    order = tried
                elif (now := self.cost(changed, ebn0_db)) < cost + temperature * rng.exponential():
                    order, shares, cost = tried, changed, now
                    best, least = (order, cost) if cost < least else (best, least)
        return best


@cached_njit(nogil=True)
def _belief(graph: Protograph, channels: Floats, messages: Floats, column: Any, but: Any) -> tuple:
    """A column's channel value plus its messages, but for that of one edge."""
    total = evolution.get(channels, column)
    for at in range(graph.column_starts[column], graph.column_starts[column + 1]):
        if graph.by_column[at] != but:
            total = evolution.convolve(total, evolution.get(messages, graph.by_column[at]))
    return total


@cached_njit(nogil=True)
def _error_rate(
    graph: Protograph, table: Floats, channels: Floats, rows: Indices, scales: Indices
) -> float:
    """`sequence_error_rate`, with a channel of its own for each column."""
    messages = evolution.densities(len(graph.columns))
    inputs, work = evolution.densities(len(channels)), evolution.densities(len(channels))
    for edge in range(len(graph.columns)):
        evolution.put(messages, edge, evolution.silence())
    for step, row in enumerate(rows):
        edges = range(graph.starts[row], graph.starts[row + 1])
        for at, edge in enumerate(edges):
            evolution.put(inputs, at, _belief(graph, channels, messages, graph.columns[edge], edge))
        evolution.meet_others(table, inputs, 0, len(edges), work)
        for at, edge in enumerate(edges):
            evolution.put(messages, edge, evolution.transform(table, scales[step], work, at))
    errors = evolution.FLOOR
    for column in np.flatnonzero(graph.weights):
        belief = _belief(graph, channels, messages, column, np.int64(-1))
        errors += graph.weights[column] * evolution.wrong_share(table, belief, work)
    return errors
