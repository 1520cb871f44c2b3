"""Small seeded codes, for tests and regressions. They are not good codes."""

import numpy as np

from esrl.model.codes.code import Code, edge_list, edges_from_tables
from esrl.model.codes.compound import staircase


def random_code(
    seed: int,
    *,
    lifting_size: int = 7,
    info_columns: int = 4,
    core_rows: int = 3,
    rows: int = 5,
    coupling_width: int = 1,
    coupling_length: int = 3,
    density: float = 0.5,
) -> Code:
    """A rate-compatible code that encodes by back-substitution, with column 0 punctured."""
    rng = np.random.default_rng(seed)
    row, column = np.indices((rows, info_columns + rows))
    diagonal = column == info_columns + row
    above = column > info_columns + row
    odds = np.where(column < info_columns + core_rows, density, density / 4)
    base = (rng.random(row.shape) < odds) & ~above | diagonal | (column == 0)
    base[rng.integers(core_rows, size=info_columns), np.arange(info_columns)] = True
    spread = np.where(diagonal, 0, rng.integers(coupling_width + 1, size=row.shape))
    if coupling_width:
        # A batch's own parity cannot depend on its later parity, but the next batch's can.
        late = above & (column < info_columns + core_rows) & (rng.random(row.shape) < density)
        base |= late
        spread = np.where(late, np.maximum(spread, 1), spread)
    shifts = np.where(base, rng.integers(lifting_size, size=row.shape), -1)
    band = np.tri(rows, dtype=bool) & ~np.tri(rows, k=-3, dtype=bool) & bool(coupling_width)
    tail = np.where(band, rng.integers(lifting_size, size=band.shape), -1)
    return Code(
        name=f"random-{seed}",
        lifting_size=lifting_size,
        rows=rows,
        columns=info_columns + rows,
        edges=edges_from_tables(shifts, spread),
        coupling_width=coupling_width,
        coupling_length=coupling_length,
        tail_edges=edges_from_tables(tail),
        punctured=(0,),
        tail_punctured=(0,) if coupling_width else (),
        core_rows=core_rows,
    )


def random_compound_code(
    seed: int,
    *,
    lifting_size: int = 12,
    info_columns: int = 4,
    rows: int = 3,
    most_terms: int = 3,
    accumulator: bool = False,
) -> Code:
    """A block code whose message columns have sums of circulants, as the first block always is.

    Its parity columns are a staircase, or else lower triangular with single circulants.
    """
    rng, size = np.random.default_rng(seed), lifting_size
    terms = rng.integers(min(most_terms, size) + 1, size=(rows, info_columns))
    terms[rng.integers(rows, size=info_columns), np.arange(info_columns)] |= 1
    terms[:, 0] |= 1
    terms[0, 0] = max(terms[0, 0], 2)
    parts = [
        edge_list(row, column, rng.permutation(size)[: min(count, most_terms)])
        for (row, column), count in np.ndenumerate(terms)
    ]
    if accumulator:
        parts.append(staircase(rows, info_columns + rows, size))
    else:
        row, column = np.nonzero(np.tril(rng.random((rows, rows)) < 0.5) | np.eye(rows, dtype=bool))
        parts.append(edge_list(row, info_columns + column, rng.integers(size, size=len(row))))
    return Code(
        name=f"random-{seed}",
        lifting_size=size,
        rows=rows,
        columns=info_columns + rows,
        edges=np.concatenate(parts),
        accumulator=accumulator,
    )
