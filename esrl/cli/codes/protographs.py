"""Options that `analyze`, `lift` and `construct` share."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esrl.model.formats.common.options import Span
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.model.protographs.protograph import Protograph

CouplingWidth = Annotated[
    int, typer.Option(help="Spread a protograph's edges over so many more copies of a chain.")
]
MinDistance = Annotated[
    int | None, typer.Option(help="Change shifts until no lighter codeword is found.")
]
AvoidSets = Annotated[
    list[str] | None,
    typer.Option(
        metavar="A,B", help="The same for sets of up to A bits and B odd checks; may be repeated."
    ),
]


def open_protograph(
    file: Path, puncture: Iterable[Span], coupling_width: int, length: int | None
) -> "Protograph":
    from esrl.model.protographs.protograph import MAX_EDGES, load_protograph

    columns: list[int] = []
    for first, stop in puncture:
        if first is None or stop is None or not 0 <= first < stop <= MAX_EDGES:
            raise EsrlError("--puncture needs both ends for a protograph; its column 1 is 1:2")
        columns += range(first, stop)
    protograph = load_protograph(file, columns)
    if bool(coupling_width) != (length is not None):
        raise EsrlError("a chain of a protograph needs both --coupling-width and --length")
    return protograph if length is None else protograph.coupled(coupling_width, length)


def parse_sets(texts: Iterable[str]) -> tuple[tuple[int, int], ...]:
    pairs = []
    for text in texts:
        if not (found := re.fullmatch(r"\W*(\d{1,4})\s*[,:]\s*(\d{1,4})\W*", text)):
            raise EsrlError(f"--avoid-sets {text!r} is not A,B, such as 8,2")
        pairs.append((int(found[1]), int(found[2])))
    return tuple(pairs)
