"""Everything that decides which code `esrl construct` builds."""

import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from esrl.model.codes.code import MAX_CODE_BITS, MAX_COUPLING_WIDTH, MAX_LIFTING_SIZE
from esrl.model.codes.plan import MAX_LAST_SCALES, SCALE_UNIT
from esrl.model.codes.rules import MIN_CORE_DEGREE, SUPPLEMENT_SHARE
from esrl.model.construction.avoidance import Avoided
from esrl.model.construction.blocks import form
from esrl.model.construction.lifting import MAX_GIRTH
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL, check_link
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_json, write_json

KIND, VERSION = "esrl-specification", 1
OBJECTIVES = ("threshold", "iterations")
MAX_COLUMNS = 160
MAX_EDGES = 1000
MAX_CORE_EDGES = 400


def _require(name: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise EsrlError(f"{name} = {value!r}; use a whole number from {low} to {high}")


def check_search(girth: int, effort: float, seed: int) -> None:
    """The settings that a construction shares with a lifting."""
    _require("girth", girth, 4, MAX_GIRTH)
    if girth % 2:
        raise EsrlError(f"girth = {girth}; cycles have even lengths")
    if type(effort) not in (int, float) or not 0.001 <= effort <= 1000:
        raise EsrlError(f"effort = {effort!r}; use 0.001 to 1000")
    _require("seed", seed, 0, 2**63 - 1)


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The paper's parameters, with its design example as the default.

    Args:
        name: Each code is called ``<name>-z<Z>``.
        core_rows: m′, the rows at the highest rate.
        core_columns: n′, the columns at the highest rate.
        rows: m, the rows of the whole protomatrix.
        columns: n, its columns.
        punctured: ρ. So many of the first columns are not sent.
        coupling_width: ω. With 0, a base graph in the form of 5G NR's, whose edge budgets are by
            default those of base graph 1 at each rate.
        coupling_length: L.
        girth: The girth to aim for.
        lifting_sizes: Each Z gives one code.
        seed: Decides every search.
        objective: ``threshold``, the paper's flow, or ``iterations``, the error rate after a few
            iterations of layered min-sum.
        max_edges: The edge budget. None is the paper's, scaled to these sizes.
        max_core_edges: The same at the highest rate.
        max_core_cycles: For ``iterations``: the most hardware cycles that an iteration may take
            at the highest rate.
        iterations: For ``iterations``: how many the decoder runs.
        effort: A factor on the length of every search.
        scales: For ``iterations``: each layer takes one of these, in sixteenths.
        first_scale: That of all layers in the first iteration.
        last_scales: Those of all layers in the last iterations.
        rate_weights: The row counts to design for, each with its weight. By default they rise
            by half and count alike.
        modulation: The bit levels that a base graph is designed for.
        ssc_edges: The edges that the SSC must have off its diagonal, out of the same budget.
        min_distance: Change shifts until the search finds no lighter codeword.
        avoid_sets: Pairs (A, B); the same for trapping sets of up to A bits and B odd checks.
    """

    name: str = "esrl-custom"
    core_rows: int = 4
    core_columns: int = 26
    rows: int = 40
    columns: int = 62
    punctured: int = 1
    coupling_width: int = 1
    coupling_length: int = 10
    girth: int = 8
    lifting_sizes: tuple[int, ...] = (390,)
    seed: int = 0
    objective: str = "threshold"
    max_edges: int | None = None
    max_core_edges: int | None = None
    max_core_cycles: int | None = None
    iterations: int = 5
    effort: float = 1.0
    scales: tuple[int, ...] = (10, 13, 15)
    first_scale: int | None = 10
    last_scales: tuple[int, ...] = (15, 15)
    rate_weights: tuple[tuple[int, float], ...] = ()
    modulation: str = "bpsk"
    ssc_edges: int = 0
    min_distance: int = 0
    avoid_sets: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isprintable() and self.name.strip()):
            raise EsrlError(f"name = {self.name!r}; use one line of text")
        object.__setattr__(self, "objective", str(self.objective).strip().lower())
        if self.objective not in OBJECTIVES:
            raise EsrlError(f"objective = {self.objective!r}; use {' or '.join(OBJECTIVES)}")
        check_search(self.girth, self.effort, self.seed)
        object.__setattr__(self, "avoid_sets", self.avoided.sets)
        self._check_kind()
        self._check_sizes()
        self._check_budgets()
        self._check_decoding()

    def _require(self, name: str, low: int, high: int) -> None:
        _require(name, getattr(self, name), low, high)

    def _check_kind(self) -> None:
        self._require("coupling_width", 0, MAX_COUPLING_WIDTH)
        object.__setattr__(self, "modulation", str(self.modulation).strip().lower())
        check_link(self.modulation, "awgn")
        if self.coupling_width and BITS_PER_SYMBOL[self.modulation] > 2:
            raise EsrlError(
                f"modulation = {self.modulation!r}; a coupled code is designed for BPSK and QPSK, "
                "so use coupling_width = 0"
            )
        for name, due in (("coupling_length", 1), ("objective", "iterations")):
            if not self.coupling_width and getattr(self, name) != due:
                raise EsrlError(
                    f"coupling_width = 0 gives a block code, which needs {name} = {due!r}, "
                    f"not {getattr(self, name)!r}"
                )

    def _check_sizes(self) -> None:
        self._require("core_rows", MIN_CORE_DEGREE, 16)
        # Each row of a base graph's core must meet an information column.
        least = 2 if self.coupling_width else max(self.core_rows - 4, 2)
        self._require("core_columns", self.core_rows + least, 96)
        self._require("rows", self.core_rows, MAX_COLUMNS - self.info_columns)
        self._require("columns", 1, MAX_COLUMNS)
        if self.columns != self.info_columns + self.rows:
            raise EsrlError(
                f"columns = {self.columns}, but each added row adds one column to the "
                f"{self.core_rows} × {self.core_columns} core; use {self.info_columns + self.rows}"
            )
        # The last punctured column to be recovered must miss a row for each of the others.
        most = 2 if self.coupling_width else self.core_rows + 1 - MIN_CORE_DEGREE
        self._require("punctured", 0, min(most, self.info_columns - 1))
        self._require("coupling_length", self.coupling_width + 1, 100)
        blocks = self.coupling_length * self.columns + self.coupling_width * self.rows
        self._check_lifting_sizes(min(MAX_LIFTING_SIZE, MAX_CODE_BITS // blocks))
        self._require("iterations", 1, 50)

    def _check_lifting_sizes(self, top: int) -> None:
        sizes = self.lifting_sizes
        if not (
            isinstance(sizes, tuple | list)
            and all(type(size) is int and 2 <= size <= top for size in sizes)
            and 1 <= len(set(sizes)) == len(sizes) <= 64
        ):
            raise EsrlError(
                f"lifting_sizes = {sizes!r}; use a list of 1 to 64 different sizes from 2 to {top}"
            )
        object.__setattr__(self, "lifting_sizes", tuple(sizes))

    def _check_budgets(self) -> None:
        if self.max_core_edges is not None:
            self._require("max_core_edges", self._least_core_edges, MAX_CORE_EDGES)
        if self.max_edges is not None:
            least = self._least_core_edges + self._least_extension_edges
            self._require("max_edges", least, max(least, MAX_EDGES))
        if self.max_core_cycles is not None:
            self._require("max_core_cycles", self._least_core_edges, 100_000)
        self._require("ssc_edges", 0, self._most_ssc_edges)

    def _check_decoding(self) -> None:
        scales, last, pairs = self.scales, self.last_scales, self.rate_weights
        if not (
            isinstance(scales, tuple | list)
            and all(type(scale) is int and 1 <= scale <= SCALE_UNIT for scale in scales)
            and 1 <= len(set(scales)) == len(scales)
        ):
            raise EsrlError(
                f"scales = {scales!r}; use a list of different sixteenths from 1 to {SCALE_UNIT}"
            )
        if self.first_scale is not None:
            self._require("first_scale", 1, SCALE_UNIT)
        if not (
            isinstance(last, tuple | list)
            and all(type(scale) is int and 1 <= scale <= SCALE_UNIT for scale in last)
            and len(last) <= MAX_LAST_SCALES
        ):
            raise EsrlError(
                f"last_scales = {last!r}; use a list of up to {MAX_LAST_SCALES} sixteenths "
                f"from 1 to {SCALE_UNIT}"
            )
        if not (
            isinstance(pairs, tuple | list)
            and all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs)
            and all(type(rows) is int and self.core_rows <= rows <= self.rows for rows, _ in pairs)
            and all(type(weight) in (int, float) and 0.01 <= weight <= 100 for _, weight in pairs)
            and len(dict(pairs)) == len(pairs)
        ):
            raise EsrlError(
                f"rate_weights = {pairs!r}; use pairs of a row count from {self.core_rows} to "
                f"{self.rows}, each at most once, and a weight from 0.01 to 100"
            )
        object.__setattr__(self, "scales", tuple(scales))
        object.__setattr__(self, "last_scales", tuple(last))
        object.__setattr__(self, "rate_weights", tuple(map(tuple, pairs)))

    @property
    def all_scales(self) -> tuple[int, ...]:
        """``scales``, and then the others that a plan uses."""
        others = filter(None, (self.first_scale, *self.last_scales))
        return tuple(dict.fromkeys((*self.scales, *others)))

    @property
    def avoided(self) -> Avoided:
        return Avoided.of(self.min_distance, self.avoid_sets)

    @property
    def _most_ssc_edges(self) -> int:
        """What the triangle holds, and the paper's share and the other rules leave."""
        added, edges = self.rows - self.core_rows, self.edge_budget - self.core_edge_budget
        edges = min(edges, added * self.core_columns)
        share = math.floor(edges * SUPPLEMENT_SHARE / (1 + SUPPLEMENT_SHARE)) - added
        return max(min(added * (added - 1) // 2, share, edges - self._least_extension_edges), 0)

    @property
    def ssc_quotas(self) -> list[int]:
        """``ssc_edges`` over the added rows, evenly but for the room that the first rows have."""
        quotas = [0] * (self.rows - self.core_rows)
        for done in range(self.ssc_edges):
            row = len(quotas) - 1 - done * (len(quotas) - 1) // self.ssc_edges
            while quotas[row] == row:
                row = row % (len(quotas) - 1) + 1
            quotas[row] += 1
        return quotas

    @property
    def info_columns(self) -> int:
        """k."""
        return self.core_columns - self.core_rows

    @property
    def _least_core_edges(self) -> int:
        if not self.coupling_width:
            return form.least_core_edges(self.info_columns, self.core_rows, self.punctured)
        return self.core_rows + MIN_CORE_DEGREE * (self.core_columns - 1)

    @property
    def _least_extension_edges(self) -> int:
        added = self.rows - self.core_rows
        if not self.coupling_width:
            return form.MIN_ROW_DEGREE * added
        reach = added + self.core_columns - 1
        return added + max(math.ceil(added / SUPPLEMENT_SHARE), reach) if added else 0

    @property
    def core_edge_budget(self) -> int:
        """The most edges in the core; 84 for the paper's sizes."""
        usual = self._least_core_edges + round(5 * self.core_columns / 26)
        if not self.coupling_width:
            usual = max(self._standard_edges(self.core_rows), self._least_core_edges)
        budget = self.max_core_edges or usual
        if self.max_edges is not None:
            budget = min(budget, self.max_edges - self._least_extension_edges)
        return min(budget, self.core_rows * self.core_columns)

    @property
    def edge_budget(self) -> int:
        """The most edges in the whole protomatrix, tail left out; 314 for the paper's sizes."""
        extension = 230 * math.sqrt((self.rows - self.core_rows) / 36 * self.core_columns / 26)
        if not self.coupling_width:
            extension = self._standard_edges(self.rows) - self.core_edge_budget
        least = self._least_extension_edges
        return self.max_edges or self.core_edge_budget + max(round(extension), least)

    def _standard_edges(self, rows: int) -> int:
        sent = self.info_columns + rows - self.punctured
        return round(form.standard_edges(self.info_columns, sent))

    @property
    def block_edge_budgets(self) -> list[int]:
        """A base graph's most edges at each row count. They rise as those of base graph 1 do."""
        core, whole, least = self.core_edge_budget, self.edge_budget, form.MIN_ROW_DEGREE
        usual = [self._standard_edges(rows) for rows in range(self.core_rows, self.rows + 1)]
        budgets = [core]
        for left, edges in zip(reversed(range(len(usual) - 1)), usual[1:], strict=True):
            share = (edges - usual[0]) / max(usual[-1] - usual[0], 1)
            wanted = min(core + round(share * (whole - core)), whole - least * left)
            budgets.append(max(wanted, budgets[-1] + least))
        return budgets


def write_specification(spec: Specification, path: Path) -> None:
    """Store a specification; with its seed, it rebuilds the code."""
    write_json(path, KIND, VERSION, asdict(spec))


def read_specification(path: Path) -> Specification:
    """Read what `write_specification` stored. A missing key takes its default."""
    body = read_json(path, KIND, VERSION)
    del body["format"], body["format_version"]
    known = [field.name for field in fields(Specification)]
    for key in body:
        if key not in known:
            raise EsrlError(f"{path} has the unknown key {key!r}; use {', '.join(known)}")
    try:
        return Specification(**body)
    except EsrlError as error:
        raise EsrlError(f"{path}: {error}") from None
