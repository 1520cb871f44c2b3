"""From a protograph to a quasi-cyclic code, in two steps.

A sum of circulants has short cycles and light words at every size. So a small first lifting by
permutations parts the parallel edges, as for the AR4JA codes, and single circulants do the rest.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.analysis.trapping_sets import Distance, find_weaknesses
from esrl.model.codes.code import MAX_CODE_BITS, MAX_LIFTING_SIZE, Code, edges_from_tables
from esrl.model.construction import lifting
from esrl.model.construction.avoidance import Avoided, avoid, shortfalls
from esrl.model.construction.spec import check_search
from esrl.model.protographs.protograph import MAX_CELLS, MAX_PARALLEL_EDGES, Protograph
from esrl.model.protographs.thresholds import check_is_protograph
from esrl.model.support.arguments import whole
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress

_PARTING_DRAWS = 20


@dataclass(frozen=True)
class Lifting:
    """The result of `lift`. All but the code is measured on it, apart from the search.

    Attributes:
        code: Each column of the protograph is ``parts`` columns here.
        parts: The first step's factor. The code's own lifting size is the rest.
        girth: None if it has no cycle.
        distance: The lightest codeword that was found.
        warnings: Each aim that was missed.
    """

    code: Code
    parts: int
    girth: int | None
    distance: Distance | None
    warnings: list[str]


def lift(
    protograph: Protograph,
    lifting_size: int,
    *,
    parts: int | None = None,
    girth: int = 8,
    min_distance: int = 0,
    avoid_sets: Iterable[tuple[int, int]] = (),
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Lifting:
    """A code with ``lifting_size`` bits for each column of a protograph.

    Args:
        protograph: What to lift.
        lifting_size: The factor of both steps together.
        parts: That of the first step; by default the least divisor that parts all parallel edges.
        girth: The girth to aim for.
        min_distance: Change shifts until the search finds no lighter codeword.
        avoid_sets: Pairs (A, B); the same for trapping sets of up to A bits and B odd checks.
        effort: A factor on the length of the searches.
        seed: Of the searches.
        progress: Called with a stage's name and the fraction that is done.
    """
    check_is_protograph(protograph)
    check_search(girth, effort, seed)
    avoided, total = Avoided.of(min_distance, avoid_sets), whole("lifting_size", lifting_size)
    parts = _parts(protograph, total, parts)
    base = _parted(protograph.counts, parts, np.random.default_rng([seed, total]))
    rows, columns = base.shape
    edges = edges_from_tables(base - 1)
    plain = Code(name=protograph.name, lifting_size=1, rows=rows, columns=columns, edges=edges)
    search: dict[str, Any] = {"seed": seed, "effort": effort, "progress": progress}
    lifted = avoid(
        lifting.lift(plain, total // parts, girth=girth, **search).code, avoided, **search
    )
    punctured = [parts * column + part for column in protograph.punctured for part in range(parts)]
    code = Code.from_shifts(lifted.shifts, total // parts, punctured=punctured, name=plain.name)

    progress("checking the result", None)
    cycles, warnings = LiftedGraph(code).cycles(), shortfalls(code, avoided)
    if cycles.girth is not None and cycles.girth < girth:
        warnings.append(
            f"girth {girth} was not reached; the best found is {cycles.girth}. A larger lifting "
            "size would help, and so may more --parts"
        )
    if code.redundant_checks:
        warnings.append(
            f"{code.redundant_checks} checks depend on others, so the rate is {code.rate:.4f} "
            f"and not {protograph.rate:.4f}"
        )
    return Lifting(code, parts, cycles.girth, find_weaknesses(code, cycles).distance, warnings)


def _parts(protograph: Protograph, total: int, given: int | None) -> int:
    most, columns = int(protograph.counts.max()), protograph.counts.shape[1]
    if not 2 * most <= total <= (top := MAX_CODE_BITS // columns):
        raise EsrlError(f"lifting_size = {total}; use {2 * most} to {top}")
    usable = [
        parts
        for parts in range(most, 2 * MAX_PARALLEL_EDGES + 1)
        if total % parts == 0
        and 2 <= total // parts <= MAX_LIFTING_SIZE
        and protograph.counts.size * parts**2 <= MAX_CELLS
    ]
    if not usable:
        raise EsrlError(
            f"lifting_size = {total} cannot part the {most} edges of one cell of {protograph.name} "
            f"into circulants of up to {MAX_LIFTING_SIZE:,} bits; use a multiple of {most} "
            f"up to {most * MAX_LIFTING_SIZE:,}"
        )
    if given is not None and given not in usable:
        raise EsrlError(f"parts = {given!r}; use one of {', '.join(map(str, usable))}")
    return usable[0] if given is None else int(given)


def _parted(counts: NDArray[np.int64], parts: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Each cell as so many disjoint permutations: of some draws, that with the fewest 4-cycles."""

    def draw() -> NDArray[np.int64]:
        base = np.zeros((len(counts), parts, counts.shape[1], parts), np.int64)
        for row, column in np.argwhere(counts):
            steps = (rng.permutation(parts)[:, None] + rng.permutation(parts)) % parts
            base[row, :, column] = steps < counts[row, column]
        return base.reshape(len(counts) * parts, -1)

    def four_cycles(base: NDArray[np.int64]) -> float:
        shared = np.triu(base.astype(np.float32) @ base.T.astype(np.float32), 1)
        return float((shared * (shared - 1)).sum())

    return min((draw() for _ in range(_PARTING_DRAWS if parts > 1 else 1)), key=four_cycles)
