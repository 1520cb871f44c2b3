"""Which of the things in a file is the code. Where that is open, the user is asked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

from esrl.model.formats.common.request import Request, lifting_size_in, listed
from esrl.model.formats.meaning.known import nr_set
from esrl.model.support.errors import EsrlError


class Candidate(NamedTuple):
    """A table of shifts if it is one, and the lifting size that the file gives for it."""

    shifts: NDArray[Any] | None = None
    size: int | None = None


def pick(request: Request, candidates: Mapping[str, Candidate], noun: str, advice: str = "") -> str:
    """The only candidate, or the one that ``--variable`` or else ``--lifting-size`` singles out."""
    if len(candidates) == 1 and request.variable is None:
        return next(iter(candidates))
    if request.variable is not None:
        name = request.choose(candidates)
    else:
        sets = {
            name: () if item.shifts is None or item.size else nr_set(item.shifts)
            for name, item in candidates.items()
        }
        wanted = request.options.lifting_size or lifting_size_in(request.plain_path.stem)
        fitting = [
            name
            for name, item in candidates.items()
            if wanted and wanted in (item.size or lifting_size_in(name), *sets[name])
        ]
        if len(fitting) != 1:
            if sum(map(bool, sets.values())) > 1 and not fitting:
                largest = max(size for sizes in sets.values() for size in sizes)
                raise EsrlError(
                    f"{request.path} holds the shifts of 5G NR for several lifting sizes; choose "
                    f"one of the standard's, as in --lifting-size {largest}. "
                    f"Its {noun}, for --variable, are {listed(candidates)}"
                )
            raise EsrlError(
                f"{request.path} holds the {noun} {listed(fitting or candidates)}; "
                f"choose one with --variable{advice}"
            )
        name = fitting[0]
    if len(candidates) > 1:
        request.part = "-".join(filter(None, (request.part, name)))
    return name
