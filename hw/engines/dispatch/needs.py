"""Which memory accesses and which clocks an instruction needs, bank by bank.

Without `Design.clock_gating`, nearly every access is made, whether or not anything uses it.
"""

from amaranth import Cat, Const, Mux, Value
from amaranth.lib.data import View

from esrl.hw.engines.dispatch.bank_masks import BankMasks
from esrl.hw.rtl.wires import mask
from esrl.hw.settings.design import Design
from esrl.hw.settings.pipeline import Pipeline

Needs = dict[str, tuple[int, Value]]
"""By the name of an enable: the stage that it acts in, and a mask of the banks that need it."""


def _all_banks(design: Design, condition: Value) -> Value:
    return Cat(condition for _ in range(design.banks))


def read_accesses(design: Design, read: View, masks: BankMasks) -> Needs:
    """A frame's first pass finds no old messages, and its last need leave none."""
    stages, context = design.pipeline, read.context
    any_read = read.batch.valid | read.tail.valid
    every = _all_banks(design, Const(1))
    queues = old_records = old_signs = new_records = new_signs = every
    if design.clock_gating:
        # After a slide, an engine's messages are read for the engine that now has its check.
        moved = _all_banks(design, ~context.first_window if design.window else Const(0))
        old_records = Mux(context.first_pass, moved, masks.checks)
        old_signs = Mux(context.first_pass, moved, masks.active)
        new_records = mask(masks.checks, ~context.ends_frame)
        new_signs = mask(masks.active, ~context.ends_frame)
        queues = masks.uses
    any_read &= ~context.checking
    queueing = {"queue_write": (stages.subtract_stage, mask(queues, any_read))}
    if design.edge_messages:
        return queueing | {"message_read": (stages.message_stage, masks.has_old)}
    return queueing | {
        "record_read": (stages.recall_stage, mask(old_records, any_read & (read.index == 0))),
        "sign_read": (stages.recall_stage, mask(old_signs, any_read)),
        "record_write": (stages.compare_stage, mask(new_records, read.last & ~context.checking)),
        "sign_write": (stages.compare_stage, mask(new_signs, any_read)),
    }


def write_accesses(
    design: Design, writes: Value, tails: Value, last: Value | None, ending: View
) -> Needs:
    """Only a column's last write of the last pass is a result, and that one is never read again.

    ``writes`` and ``tails`` are masks. ``last`` says that the batches write their column for the
    last time in the pass, if that is known. ``ending`` has the pass's ``may_end``, ``ends_frame``.
    """
    posteriors = writes & ~tails if design.window else writes
    results = writes
    if design.clock_gating:
        results = mask(writes, ending.may_end)
    if last is not None:
        results &= tails | _all_banks(design, last)
        if design.double_buffer:
            posteriors &= tails | _all_banks(design, ~(last & ending.ends_frame))
    store = design.pipeline.write_stage
    return {"posterior_write": (store, posteriors), "result_write": (store, results)}


def aligner_clocks(stages: Pipeline, masks: BankMasks) -> Needs:
    return {
        "fetched": (stages.rotate_stage - 1, masks.uses),
        "half_rotated": (stages.rotate_stage, masks.uses),
        "rotated": (stages.subtract_stage - 1, masks.uses),
    }


def read_clocks(design: Design, masks: BankMasks) -> Needs:
    """Those of the lanes, but for the running record's, which a reset must also reach."""
    stages = design.pipeline
    recalls = masks.has_old if design.edge_messages else masks.active & ~masks.fresh
    return {
        "fetched": (stages.rebuild_stage - 1, recalls),
        "recalled": (stages.rebuild_stage, recalls),
        "extrinsic": (stages.subtract_stage, masks.linked),
        "normalised": (stages.normalise_stage, masks.linked),
    }


def write_clocks(stages: Pipeline, writes: Value) -> Needs:
    return {"selected": (stages.select_stage, writes), "summed": (stages.add_stage, writes)}
