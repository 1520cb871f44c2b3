"""From a specification to lifted codes, by either objective."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.construction.avoidance import avoid
from esrl.model.construction.blocks.form import unshifted_edges
from esrl.model.construction.few_iterations import design_family
from esrl.model.construction.lifting import lift
from esrl.model.construction.spec import Specification
from esrl.model.construction.threshold_design import design_protograph
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import available_cores


def construct_codes(
    spec: Specification,
    *,
    checkpoint: Checkpoint | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
    count_cycles: Callable[[Code], int] | None = None,
) -> list[Code]:
    """One code for each lifting size. The result depends on ``spec`` and ``count_cycles`` alone.

    ``count_cycles`` gives the hardware's clock cycles for one iteration of a code.
    """
    checkpoint, workers = checkpoint or Checkpoint(spec), workers or available_cores()
    if spec.objective == "iterations":
        family = design_family(spec, checkpoint, workers, progress, count_cycles)
    else:
        family = design_protograph(spec, checkpoint, workers, progress)

    def shifts(size: int) -> list[list[list[int]]]:
        unshifted = None if spec.coupling_width else unshifted_edges(family)
        search: dict[str, Any] = {"seed": spec.seed, "effort": spec.effort, "progress": progress}
        code = lift(family, size, girth=spec.girth, unshifted=unshifted, **search).code
        code = avoid(code, spec.avoided, unshifted=unshifted, **search)
        return [code.shifts.tolist(), code.tail_shifts.tolist()]

    codes = []
    for size in spec.lifting_sizes:
        body, tail = checkpoint.step(f"shifts {size}", partial(shifts, size))
        codes.append(
            replace(
                family,
                name=f"{spec.name}-z{size}",
                lifting_size=size,
                edges=edges_from_tables(body, family.spread),
                tail_edges=edges_from_tables(tail),
            )
        )
    return codes
