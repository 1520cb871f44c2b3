"""Every analysis of one code."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from esrl.model.analysis.cycles import Cycles, LiftedGraph
from esrl.model.analysis.rca import ITERATIONS, MAX_ITERATIONS
from esrl.model.analysis.thresholds import (
    MAX_EDGES,
    Threshold,
    nr_threshold_db,
    threshold,
    threshold_work,
    thresholds,
)
from esrl.model.analysis.trapping_sets import (
    MAX_BITS,
    Distance,
    TrappingSets,
    find_weaknesses,
)
from esrl.model.analysis.unified_graph import surviving_cycles
from esrl.model.codes.code import Code, check_is_code
from esrl.model.codes.rules import rule_violations, unrecoverable_columns
from esrl.model.support.arguments import whole
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress

MAX_COUPLED_EDGES = 5_000_000
MAX_UNIFIED_EDGES = 2_000
MAX_TRAPPING_EDGES = 20_000_000
_NOTABLE_REDUNDANCY = 0.0023  # of K, which moves Eb/N0 by 0.01 dB


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What `analyze` finds. A part that is past its limit is None, and ``skipped`` says why.

    Args:
        code: The code, at the rate that was analysed.
        girth: Of the lifted graph; None if no cycle was found.
        cycles: The exact count of each short length.
        ace_spectrum: For each length, the cycles of each ACE.
        unified_cycles: For each length, the cycles a position before lifting a coupled code.
        trapping_sets: The worst classes of elementary trapping sets of each size, with their bits.
        absorbing_sets: The same of those whose every bit is on more satisfied checks than others.
        distance: The lightest codeword that was found, which bounds the minimum distance.
        unrecoverable_columns: Punctured columns that are not one-step recoverable.
        rule_violations: Where a coupled family departs from the paper's rules.
        threshold_db: Eb/N0 by the paper's modified RCA. It never lies past capacity.
        capacity_db: The least Eb/N0 at which BPSK carries this rate.
        gap_db: Their difference.
        strict_threshold_db: The threshold if every bit of every batch must converge.
        rates: The threshold of each member of the family, from the highest rate down to this one.
        notes: What must be known to read the thresholds and the counts of sets.
        skipped: The parts that were left out, each with its reason.
    """

    code: Code
    girth: int | None
    cycles: dict[int, int]
    ace_spectrum: dict[int, dict[int, int]]
    unified_cycles: dict[int, int] | None
    trapping_sets: list[TrappingSets] | None
    absorbing_sets: list[TrappingSets] | None
    distance: Distance | None
    unrecoverable_columns: list[int]
    rule_violations: list[str] | None
    threshold_db: float | None
    capacity_db: float | None
    gap_db: float | None
    strict_threshold_db: float | None
    rates: list[Threshold] | None
    notes: list[str]
    skipped: list[str]

    def to_json(self) -> dict[str, Any]:
        """The object that `esrl analyze --json` prints."""
        code = self.code
        found = {name: _plain(value) for name, value in vars(self).items() if name != "code"}
        return {
            "name": code.name,
            "k": code.info_bits,
            "n": code.sent_bits,
            "rate": code.rate,
            "rows": code.rows,
            "columns": code.columns,
            "edges": len(code.edges),
            "lifting_size": code.lifting_size,
            "coupling_width": code.coupling_width,
            "coupling_length": code.coupling_length,
            "layer_order": list(code.plan.order),
            "punctured_columns": int((~code.sent_columns).sum()),
            **found,
        }


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return asdict(value) if hasattr(value, "__dataclass_fields__") else value


def analyze(
    code: Code,
    rows: int | None = None,
    *,
    iterations: int = ITERATIONS,
    trapping_bits: int | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Analysis:
    """A code's cycles, trapping sets and light codewords, and its threshold at every rate.

    Args:
        code: Any code. Give a family whole, since the paper's rules speak of all its rows.
        rows: The member to analyse; the lowest rate by default.
        iterations: The most flooding iterations that a threshold may take.
        trapping_bits: Search thoroughly for sets of up to so many bits. By default the search is
            quick, and goes to 8.
        workers: Threads to use; all cores by default.
        progress: Called with a stage's name and the fraction that is done.
    """
    check_is_code(code)
    iterations = check_iterations(iterations)
    if trapping_bits is not None:
        trapping_bits = whole("trapping_bits", trapping_bits)
        if not 2 <= trapping_bits <= MAX_BITS:
            raise EsrlError(f"trapping_bits = {trapping_bits}; use 2 to {MAX_BITS}")
    family, member = code, code if rows is None else code.pruned(rows)
    code = member.flattened
    if (edges := len(code.edges) * code.coupling_length) > MAX_COUPLED_EDGES:
        raise EsrlError(
            f"{code.name} has {edges:,} edges in its coupled protomatrix; "
            f"the limit for analysis is {MAX_COUPLED_EDGES:,}"
        )
    skipped: list[str] = []
    progress("counting cycles", None)
    cycles, unified, weak = _cycles(code, skipped), None, None
    if code.coupling_width and _within(
        "unified graph", len(code.edges), MAX_UNIFIED_EDGES, skipped
    ):
        unified = surviving_cycles(code.spread)
    if _within("trapping sets", edges * code.lifting_size, MAX_TRAPPING_EDGES, skipped):
        weak = find_weaknesses(code, cycles, trapping_bits, progress)
    rates = _rates(code, iterations, skipped, workers, progress)
    own = strict = rates[-1] if rates else Threshold(code.rows, code.rate, None, None, None)
    if rates and code.positions > 1:
        strict = threshold(code, iterations, averaged=False)
    if rates and member.compound:
        rates = [replace(one, rows=one.rows * member.rows // code.rows) for one in rates]
    notes = _notes(code, [*(rates or ()), strict])
    if weak and trapping_bits and not weak.settled:
        notes.append("the widest search still found more of the worst sets, so there may be others")
    return Analysis(
        code=member,
        girth=cycles.girth,
        cycles=cycles.counts,
        ace_spectrum={length: values for length, values in cycles.spectrum.items() if values},
        unified_cycles=unified,
        trapping_sets=weak.trapping_sets if weak else None,
        absorbing_sets=weak.absorbing_sets if weak else None,
        distance=weak.distance if weak else None,
        unrecoverable_columns=unrecoverable_columns(member),
        rule_violations=rule_violations(family) if family.coupling_width else None,
        threshold_db=own.threshold_db,
        capacity_db=own.capacity_db,
        gap_db=own.gap_db,
        strict_threshold_db=strict.threshold_db,
        rates=rates,
        notes=notes,
        skipped=skipped,
    )


def check_iterations(iterations: int) -> int:
    if not 1 <= (iterations := whole("iterations", iterations)) <= MAX_ITERATIONS:
        raise EsrlError(f"iterations = {iterations}; use 1 to {MAX_ITERATIONS:,}")
    return iterations


def _within(what: str, edges: int, limit: int, skipped: list[str]) -> bool:
    if edges > limit:
        skipped.append(f"{what}: {edges:,} edges are past the limit of {limit:,}")
    return edges <= limit


def _cycles(code: Code, skipped: list[str]) -> Cycles:
    cycles = LiftedGraph(code).cycles()
    if cycles.girth is None:
        skipped.append(f"girth: no cycle of up to {max(cycles.spectrum, default=2)} edges exists")
    elif cycles.girth not in cycles.spectrum:
        skipped.append(f"cycles of length {cycles.girth}: too many to count")
    return cycles


def _rates(
    code: Code, iterations: int, skipped: list[str], workers: int | None, progress: Progress
) -> list[Threshold] | None:
    if code.has_bit_ranges:
        skipped.append("threshold: it is found for whole columns, and single bits are not sent")
        return None
    if not _within("threshold", threshold_work(code, every_rate=False), MAX_EDGES, skipped):
        return None
    progress("finding thresholds", 0)
    if _within("other rates", threshold_work(code, every_rate=True), MAX_EDGES, skipped):
        found = thresholds(code, workers, progress, iterations)
    else:
        found = [threshold(code, iterations)]
    return [replace(one, nr_threshold_db=nr_threshold_db(one.rate)) for one in found]


def _notes(code: Code, found: list[Threshold]) -> list[str]:
    """Each note once, with the row counts that it is about."""
    notes = []
    for note in dict.fromkeys(one.note for one in found if one.note):
        rows = ", ".join(dict.fromkeys(str(one.rows) for one in found if one.note == note))
        notes.append(note if code.min_rows == code.rows else f"at {rows} rows, {note}")
    many = code.redundant_checks > _NOTABLE_REDUNDANCY * code.info_bits
    if many and found[-1].threshold_db is not None:
        notes.append(
            f"the threshold takes all checks as independent, and {code.redundant_checks:,} of them "
            "are redundant, so it is too low"
        )
    return notes
