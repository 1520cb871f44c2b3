"""The 5G NR codes: 3GPP TS 38.212, clause 5.3.2, tables 5.3.2-1 to 5.3.2-3."""

from functools import cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import EDGE, Code
from esrl.model.codes.family import Family
from esrl.model.support.errors import EsrlError

LIFTING_SETS = tuple(
    tuple(size for power in range(8) if (size := base << power) <= 384)
    for base in (2, 3, 5, 7, 9, 11, 13, 15)
)
LIFTING_SIZES = tuple(sorted(size for sizes in LIFTING_SETS for size in sizes))


@cache
def _table(base_graph: int) -> NDArray[np.int32]:
    source = resources.files("esrl.model.codes") / "data" / f"base_graph_{base_graph}.csv"
    return np.loadtxt(source.read_text().splitlines()[1:], np.int32, delimiter=",")


def nr_code(base_graph: int, lifting_size: int) -> Code:
    """Base graph 1 or 2 at one of the 51 lifting sizes, first two columns punctured."""
    if base_graph not in (1, 2):
        raise EsrlError(f"5G NR has base graphs 1 and 2, not {base_graph}")
    if lifting_size not in LIFTING_SIZES:
        raise EsrlError(
            f"{lifting_size} is no 5G NR lifting size; use one of "
            + ", ".join(map(str, LIFTING_SIZES))
        )
    table = _table(base_graph)
    lifting_set = next(i for i, sizes in enumerate(LIFTING_SETS) if lifting_size in sizes)
    edges = np.zeros(len(table), EDGE)
    edges["row"], edges["column"] = table[:, 0], table[:, 1]
    edges["shift"] = table[:, 2 + lifting_set] % lifting_size
    return Code(
        name=f"nr-bg{base_graph}-z{lifting_size}",
        lifting_size=lifting_size,
        rows=int(table[:, 0].max()) + 1,
        columns=int(table[:, 1].max()) + 1,
        edges=edges,
        punctured=(0, 1),
        core_rows=4,
    )


NR = Family(
    name="nr",
    summary="5G NR: two base graphs, Z = 2 to 384",
    source="3GPP TS 38.212, clause 5.3.2",
    example="nr-bg1-z384",
    build=lambda _, base_graph, size: nr_code(base_graph, size),
    members={f"nr-bg{graph}-z{size}": (graph, size) for size in LIFTING_SIZES for graph in (1, 2)},
)
