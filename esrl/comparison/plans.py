"""The same tuning for every code.

Density evolution proposes plans, and flatters some of them. So the choice among them is measured,
on other noise than the comparison itself.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.codes.plan import MAX_PASSES
from esrl.model.construction.blocks.bit_levels import level_count
from esrl.model.link.campaign import Campaign
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL
from esrl.model.link.link import MAX_SEED, Link
from esrl.model.link.points import StopRule
from esrl.model.link.search import Crossing
from esrl.model.support.errors import EsrlError
from esrl.model.support.workers import Workers
from esrl.model.tuning.mapping import map_columns
from esrl.model.tuning.tune import Budget, predict, search_plans, takes_sequences

TUNINGS = ("sequences", "order", "none")

# A search's time grows with the square of the iterations, and what it can gain shrinks.
_FULL_EFFORT_ITERATIONS = 6
# A longer run than a plan can describe takes the order and the scales that suit so many.
_LONG_RUN_ITERATIONS = 20
_LEAST_EFFORT = 0.01
# Where a frame fails, about so many of its bits are wrong or nearly so.
_BITS_PER_FAILURE = 20
_AIMED_BIT_ERRORS = 1e-7, 1e-3
# Plans are measured at no lower a frame error rate, since their order has settled by then.
_DEEPEST_CHOICE = 1e-3
# The errors that are expected of a plan there, and those of each point on the way.
_CHOICE_ERRORS, _ROUGH_ERRORS = 60, 15
# A point is given up after so many times the frames that the target would take.
_PATIENCE = 20


def edge_updates(code: Code, iterations: int) -> int:
    """Of one batch's protomatrix, in so many iterations of its plan."""
    degrees = np.bincount(code.edges["row"])
    steps = (code.plan.steps(iteration, iterations) for iteration in range(iterations))
    return sum(int(degrees[row]) for each in steps for row, _ in each)


def interleaved(code: Code, modulation: str) -> Code:
    """For QAM, with the columns in their own order unless the code has a mapping."""
    if level_count(modulation) == 1:
        return code
    natural = {(code.rows, BITS_PER_SYMBOL[modulation]): tuple(range(code.columns))}
    return replace(code, mappings={**natural, **code.mappings})


def proposals(link: Link, tuning: str, target_fer: float, effort: float) -> list[Code]:
    """The link's code under each plan worth measuring, the most promising first.

    None takes more edge updates than the plain iterations do.
    """
    code, settings, rows = link.code, link.settings, [link.code.rows]
    if settings.iterations > MAX_PASSES:
        settings, tuning = replace(settings, iterations=_LONG_RUN_ITERATIONS), "order"
    iterations = settings.iterations
    usual = Budget(
        iterations=iterations,
        modulation=link.modulation,
        effort=max(effort * min(_FULL_EFFORT_ITERATIONS / iterations, 1), _LEAST_EFFORT),
        seed=link.seed,
    )
    errors = float(np.clip(_BITS_PER_FAILURE * target_fer / link.info_bits, *_AIMED_BIT_ERRORS))
    aimed, work = replace(usual, bit_error_rate=errors), iterations * len(code.edges)
    whole = replace(aimed, whole_iterations=True)
    ordered = search_plans(replace(code, plans={}), whole, rows)
    if level_count(link.modulation) > 1:
        with suppress(EsrlError):  # A matrix too large for the search keeps its order of columns.
            ordered = map_columns(
                ordered, link.modulation, settings, rows, effort=usual.effort, seed=link.seed
            )
            ordered = search_plans(ordered, whole, rows)
    found = [ordered]
    if edge_updates(code, iterations) <= work and not (code.plan.passes and tuning == "order"):
        found.append(code)
    if tuning == "sequences" and takes_sequences(code, iterations):
        for start, budget in (
            (ordered, replace(aimed, edge_updates=work)),
            (replace(ordered, plans={}), usual),
        ):
            with suppress(EsrlError):  # A sequence can come out too short for so many passes.
                found.append(search_plans(start, budget, rows))
    return sorted(found, key=lambda each: predict(each, aimed).ebn0_db)


def search(campaign: Campaign, target_fer: float, errors: int) -> Crossing | None:
    """Where a link meets an error rate; None if it stays above it."""
    link = campaign.link
    stop = StopRule(errors, min(round(_PATIENCE * errors / target_fer), StopRule().frames))
    bits = link.rate * BITS_PER_SYMBOL[link.modulation]
    # Shannon's limit is below every waterfall, and the points before one cost next to nothing.
    start_db = round(10 * np.log10((2**bits - 1) / bits) + 1, 1)
    try:
        return campaign.search(target_fer, stop, float(start_db))
    except EsrlError:
        if campaign.curve.probe:  # A measurement failed, not the search.
            raise
        return None


def best_measured(link: Link, codes: list[Code], target_fer: float, workers: Workers) -> Code:
    """The code that fails least often, on the same frames, where the first meets the target."""
    target = max(target_fer, _DEEPEST_CHOICE)
    seed = (link.seed + 1) % (MAX_SEED + 1)
    campaigns = [Campaign(replace(link, code=code, seed=seed), workers) for code in codes]
    if len(codes) == 1 or not (at := search(campaigns[0], target, _ROUGH_ERRORS)):
        return codes[0]
    stop = StopRule(2 * _CHOICE_ERRORS, round(_CHOICE_ERRORS / target))
    return min(campaigns, key=lambda c: c.measure(round(at.ebn0_db, 3), stop).fer).link.code
