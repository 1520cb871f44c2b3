"""One sequence of layers that holds the plan of every rate that is built."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher

from esrl.hw.settings.design import Design


@dataclass(frozen=True)
class Step:
    """``scales`` has the scale of each rate that runs this layer, by its number among those built.
    Frames of the other rates pass through unchanged."""

    iteration: int
    row: int
    scales: Mapping[int, int]


def merged_steps(design: Design) -> list[Step]:
    """Within each iteration, rates share the layers that their plans take in the same order."""
    plans = [design.code.pruned(rows).plan for rows in design.row_counts(design.code)]
    result: list[Step] = []
    for iteration in range(design.iterations):
        merged: list[Step] = []
        for rate, plan in enumerate(plans):
            steps = plan.steps(iteration, design.iterations)
            merged = _merged(merged, [Step(iteration, row, {rate: scale}) for row, scale in steps])
        result += merged
    return result


def _merged(old: list[Step], new: list[Step]) -> list[Step]:
    matcher = SequenceMatcher(None, [s.row for s in old], [s.row for s in new], autojunk=False)
    result: list[Step] = []
    for kind, old_start, old_stop, new_start, new_stop in matcher.get_opcodes():
        ours, theirs = old[old_start:old_stop], new[new_start:new_stop]
        if kind == "equal":
            pairs = zip(ours, theirs, strict=True)
            result += [Step(a.iteration, a.row, {**a.scales, **b.scales}) for a, b in pairs]
        else:
            result += ours + theirs
    return result
