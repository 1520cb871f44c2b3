"""The study that reruns the paper's comparisons: which curves, on which links, how deep."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from esrl.designs.catalog import load_code, shipped_codes
from esrl.designs.variants import BLOCKS
from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.link import Link
from esrl.model.link.screening import ScreenedLink
from esrl.study import baselines
from esrl.study.baseline_plan import search_plan

Facts = Callable[[str, str, Callable[[], Any]], Any]
"""Given a name, a fingerprint of the inputs and a way to compute it: the value, or None."""

ERRORS = 20
DEPTHS = (1e-2, 1e-3, 1e-4, 1e-5)
OURS, RELIABLE = "esrl-z390", "esrl-reliable-z390"
SIDES = ("authors", "best")

# A rate goes by the ESRL code's row count: the paper's name for it, and its simulator's value.
RATE_NAMES = {4: "0.87", 6: "0.80", 9: "0.72", 13: "0.63", 20: "0.52", 40: "0.34"}
AUTHORS_RATES = {4: 0.863, 6: 0.8, 9: 0.718, 13: 0.625, 20: 0.515, 40: 0.342}
SIX_RATES = tuple(AUTHORS_RATES)
DEEP_RATES = (6, 20)
ITERATION_COUNTS = (5, 6, 7, 8, 10, 20)
SUM_PRODUCT_RATES = (4, 20)
VARIANTS = ("one-punctured", "z3840", "coupled", "coupled-one-punctured")
VARIANT_RATE = 13
LIFTING_RATE = 9
WINDOW_RATE, WINDOW, WINDOW_STEP = 6, 7, 4
HARQ_ROUNDS, HARQ_ESN0_DB, HARQ_FRAMES = range(4, 25), (0.5, 1.5, 2.5, 3.5), 100


@dataclass(frozen=True)
class Series:
    """One curve. ``side`` is a shipped code's name, or one of the 5G NR `SIDES`."""

    side: str
    rows: int
    algorithm: str = "nms"
    iterations: int = 5
    variant: str = ""
    windowed: bool = False

    @property
    def name(self) -> str:
        parts = (self.side, self.variant, f"r{RATE_NAMES[self.rows]}", self.decoder)
        return "/".join(filter(None, parts))

    @property
    def decoder(self) -> str:
        plain = f"{self.algorithm}-{self.iterations}"
        return f"{plain}-window-{WINDOW}" if self.windowed else plain


def schedule() -> list[tuple[Series, float]]:
    """Every curve and depth, cheap ones first, so that a short run touches every claim."""

    def five_iterations(rates: tuple[int, ...], sides: tuple[str, ...]) -> list[Series]:
        return [Series(s, m, "fixed" if s == OURS else "nms") for s in sides for m in rates]

    everyone = (OURS, *SIDES)
    six = [Series(OURS, m) for m in SIX_RATES] + five_iterations(SIX_RATES, everyone)
    small = [Series(f"esrl-z{size}", LIFTING_RATE, "fixed") for size in (39, 78)]
    windows = [Series(OURS, WINDOW_RATE, "fixed", count, windowed=True) for count in (4, 5)]
    others = [
        *(Series(side, 4, variant="one-punctured") for side in SIDES),
        *(Series(side, VARIANT_RATE, variant=name) for side in SIDES for name in VARIANTS),
        *(Series(s, m, "nms", i) for s in everyone for m in DEEP_RATES for i in ITERATION_COUNTS),
        *(Series(s, m, "sp", 200) for m in SUM_PRODUCT_RATES for s in (RELIABLE, *everyone)),
    ]
    stages = [
        (six + small + windows + others, 1e-2),
        (six + small + windows, 1e-3),
        (five_iterations(DEEP_RATES, everyone), 1e-4),
        (five_iterations(SIX_RATES, (OURS,)) + small, 1e-4),
        (five_iterations(DEEP_RATES, (OURS,)), 1e-5),
        (five_iterations(SIX_RATES, SIDES), 1e-4),
        (five_iterations(DEEP_RATES[:1], SIDES) + five_iterations(DEEP_RATES[1:], SIDES), 1e-5),
    ]
    return list(dict.fromkeys((series, depth) for group, depth in stages for series in group))


@cache
def shipped(name: str) -> Code | None:
    return load_code(name) if name in shipped_codes() else None


@cache
def esrl_rate(rows: int) -> float:
    return load_code(OURS).pruned(rows).rate


def build_link(series: Series, facts: Facts) -> Link | None:
    """The link of a curve; None if it needs a code or a searched fact that is not at hand."""
    settings = DecoderSettings(algorithm=series.algorithm, iterations=series.iterations)
    if series.side not in SIDES:
        if series.windowed:
            settings = replace(settings, window=WINDOW, step=WINDOW_STEP)
        ours = shipped(series.side)
        return Link(ours.pruned(series.rows), settings) if ours else None

    authors, code, erased = series.side == "authors", baselines.standard(series.variant), range(0)
    if not code.coupling_width:
        rate = AUTHORS_RATES[series.rows] if authors else esrl_rate(series.rows)
        code, erased = baselines.match_rate(code, rate, from_front=authors)
    blocks = BLOCKS if code.info_bits == baselines.standard().info_bits else 1
    # Only these curves go deep, where the screen makes them affordable.
    kind = ScreenedLink if series == Series(series.side, series.rows) else Link
    link = kind(code, replace(settings, stop="syndrome"), erased=erased, blocks=blocks)
    if authors:
        return replace(link, settings=_as_the_authors(link.settings))
    if series.algorithm == "sp":
        return link
    plan = _plan(code, series.iterations, 1 - len(erased) / code.lifting_size, facts)
    return replace(link, code=replace(code, plans={code.rows: plan})) if plan else None


def harq_link(side: str, facts: Facts) -> Link | None:
    """A family for IR-HARQ. As in the paper, ten 5G NR blocks are acknowledged together."""
    settings = DecoderSettings(algorithm="nms")
    if side not in SIDES:
        return Link(load_code(side).pruned(HARQ_ROUNDS[-1]), settings)
    code = baselines.standard().pruned(HARQ_ROUNDS[-1]).with_length(BLOCKS)
    if side == "authors":
        return Link(code, _as_the_authors(settings))
    plans = {rows: _plan(code.pruned(rows), 5, 1.0, facts) for rows in HARQ_ROUNDS}
    found = {rows: plan for rows, plan in plans.items() if plan}
    return Link(replace(code, plans=found), settings) if found == plans else None


def _as_the_authors(settings: DecoderSettings) -> DecoderSettings:
    return replace(settings, natural_order=True, scale=None if settings.algorithm == "sp" else 0.75)


def _plan(code: Code, iterations: int, last_share: float, facts: Facts) -> LayerPlan | None:
    name = f"plan/{code.rows - 1 + last_share:.2f}-rows/{len(code.punctured)}-punctured"
    found = facts(
        f"{name}/nms-{iterations}", "", lambda: search_plan(code, iterations, last_share).to_json()
    )
    return found and LayerPlan.from_json(found)
