"""The search for the mapping of a code's columns to the bit levels of QAM.

The places of a Gray label differ much in reliability. Which columns should get the safe ones
depends on their degrees, and on when the decoder's few iterations reach them. So orders of columns
are compared by density evolution of the code's own plan, with each level's channel values as the
fixed-point decoder gets them over AWGN.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import MAPPED_SYMBOL_BITS, Code, check_is_code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.evolution.min_sum import Indices, error_rate, laplace, transforms
from esrl.model.link.channels.interleaving import base_columns, chosen_interleaver
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL, check_link, llr_unit, transmit
from esrl.model.support.annealing import anneal
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.tuning.predictor import batch_graph, plan_steps, usual_target

MAX_EDGE_UPDATES = 50_000

_GRID_DB, _LOWEST_DB, _HIGHEST_DB = 0.25, -2, 40
_SYMBOLS = 1 << 15
_MOVES_A_COLUMN, _MAX_WORK = 20, 5e6
_TEMPERATURES = (0.3, 0.1, 0.03, 0.01, 0.001)

_State = tuple[Indices, NDArray[np.float64]]  # an order of the columns, and its shares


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
    check_is_code(code)
    if not 0.01 <= effort <= 100:
        raise EsrlError(f"effort = {effort}; use 0.01 to 100")
    code = code.flattened
    counts, mappings = rows or code.row_counts, dict(code.mappings)
    # The largest member is refused first, if any is.
    for done, count in enumerate(sorted(counts, reverse=True)):
        progress("Searching for mappings", done / len(counts))
        mapper = _Mapper(code.pruned(count), modulation, settings)
        order = mapper.best_order(effort, np.random.default_rng([seed, count]))
        mappings[count, BITS_PER_SYMBOL[modulation]] = tuple(order.tolist())
    return replace(code, mappings=mappings)


def predicted_ebn0_db(
    code: Code, modulation: str, settings: DecoderSettings | None = None
) -> dict[str, float]:
    """For no interleaver and for the code's mapping: where one bit in thirty frames is wrong."""
    mapper, width = _Mapper(code, modulation, settings), BITS_PER_SYMBOL[modulation]
    chosen_interleaver(code, width, "mapped")
    mapped = mapper.shares(np.array(code.mappings[code.rows, width]))
    mixed = np.full_like(mapped, 2 / width)
    return {"none": mapper.threshold_db(mixed), "mapped": mapper.threshold_db(mapped)}


class _Mapper:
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
        self.code, self.modulation, self.work = code, modulation, work
        self.graph = batch_graph(code)._replace(sent=np.ones(code.columns, bool), own_channels=True)
        self.depth = BITS_PER_SYMBOL[modulation] // 2
        self.fixed = settings.fixed_point.for_code(code)
        self.rows, scales = plan_steps(settings.plan(code), settings.iterations)
        self.scales, self.scale_places = np.unique(scales, return_inverse=True)
        self.target = math.log(usual_target(code))
        sent = code.sent_mask.reshape(-1, code.lifting_size).sum(axis=1)
        self.sizes = np.bincount(base_columns(code), sent)
        self.sent = sent[: code.columns] / code.lifting_size
        self.known = code.known_mask.reshape(len(sent), -1).mean(axis=1)[: code.columns]
        self.channel = cache(self._channel)

    def _channel(self, ebn0_db: float) -> tuple[float, NDArray[np.float64]]:
        """The noise of a like BPSK channel, and transforms of each level, 0 and a known bit."""
        rng, rate, fixed = np.random.default_rng(0), self.code.rate, self.fixed
        bits = rng.integers(0, 2, 2 * self.depth * _SYMBOLS, np.uint8)
        llrs = transmit(bits, ebn0_db, rate, self.modulation, "awgn", rng) * (1 - 2.0 * bits)
        unit, top = llr_unit(ebn0_db, rate, self.modulation, "awgn"), fixed.channel_max
        values = fixed.quantise(llrs / unit, rate).reshape(-1, self.depth, 2).astype(int) + top
        rows = [*(values[:, level].ravel() for level in range(self.depth)), [top], [2 * top]]
        masses = (np.bincount(row, minlength=2 * top + 1) / len(row) for row in rows)
        sigma, steps = math.sqrt(2 / unit), np.arange(-top, top + 1) / fixed.level(rate)
        return sigma, np.array([laplace(sigma, steps, mass) for mass in masses])

    def shares(self, order: Indices) -> NDArray[np.float64]:
        ends = np.empty(len(order))
        ends[order] = np.cumsum(self.sizes[order])
        bounds = np.linspace(0, self.sizes.sum(), self.depth + 1)
        below = np.clip(bounds, (ends - self.sizes)[:, None], ends[:, None])
        return np.diff(below) / np.maximum(self.sizes, 1)[:, None]

    def cost(self, shares: NDArray[np.float64], ebn0_db: float) -> float:
        """The logarithm of the bit error rate."""
        sigma, levels = self.channel(ebn0_db)
        parts = shares * self.sent[:, None], 1 - self.sent - self.known, self.known
        table = transforms(sigma, self.scales.tolist(), np.column_stack(parts) @ levels)
        return math.log(error_rate(self.graph, table, self.rows, self.scale_places, False))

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
            if self._meets(shares, high - stride):
                high -= stride
        worse, better = (self.cost(shares, at * _GRID_DB) for at in (high - 1, high))
        return (high - (self.target - better) / (worse - better)) * _GRID_DB

    def _meets(self, shares: NDArray[np.float64], grid_point: int) -> bool:
        return self.cost(shares, grid_point * _GRID_DB) < self.target

    def best_order(self, effort: float, rng: np.random.Generator) -> Indices:
        """Anneal swaps of two columns, from the best of the natural order and those by degree."""
        degrees = np.bincount(self.graph.columns)
        starts = [np.argsort(sign * degrees, kind="stable") for sign in (0, 1, -1)]
        best = min(starts, key=lambda order: self.threshold_db(self.shares(order)))
        moves = math.ceil(effort * min(_MOVES_A_COLUMN * len(best), _MAX_WORK / self.work))
        for temperature in _TEMPERATURES:
            start = best, self.shares(best)
            ebn0_db = math.floor(self.threshold_db(start[1]) / _GRID_DB) * _GRID_DB
            pairs = rng.integers(0, len(best), (moves, 2))
            walk = self._swapped, self._price, lambda _: rng.exponential()
            _, (best, _), _ = anneal(ebn0_db, start, *walk, temperature, pairs)
        return best

    def _swapped(self, ebn0_db: float, state: _State, pair: Indices) -> tuple[_State, bool]:
        order = state[0].copy()
        order[pair] = order[pair[::-1]]
        if np.allclose(shares := self.shares(order), state[1]):
            return (order, state[1]), False
        return (order, shares), True

    def _price(self, ebn0_db: float, state: _State, ceiling: float) -> tuple[float, bool]:
        return self.cost(state[1], ebn0_db), True
