"""The results page and the measurements behind it, made from the stored results alone."""

from collections.abc import Iterable, Sequence
from typing import Any

from esrl.study import curves as study
from esrl.study.baselines import STANDARD
from esrl.study.claims import MISSING, SIDE_NAMES, claims, gap, rate_name
from esrl.study.curves import DEPTHS, OURS, RELIABLE, SIDES, Series
from esrl.study.results import StudyResults, depth_name

PLOTS = ("headline", "five-iterations", "variants", "iterations")

_PAGE = """\
# Results: the paper's claims, rerun

<!-- Made by `esrl study --page docs/results.md` from designs/results/study.json. Do not edit. -->

The paper is Ren et al., "Edge-Spreading Raptor-Like LDPC Codes for 6G Wireless Systems"
(arXiv:2410.16875). Its matrices are not public, so these are codes of our own design, made to its
rules. Its figures are published ones at a frame error rate (FER) of 1e-5. Ours are measured with
BPSK over AWGN, each at the FER that it states, from points of {errors} frame errors.
The plan has {planned} pairs of a curve and an FER, and {done} are measured, in {minutes:.0f}
CPU-minutes. [`esrl study --run`](simulation.md#the-study) measures whatever is missing, and the
[glossary](glossary.md) explains the terms.

![ESRL against both 5G NR baselines](plots/headline.svg)

## The two 5G NR baselines

A 5G NR frame is ten blocks of base graph 1 at Z = 384, and fails if any information bit does.

- **Authors'**: as their public simulator (yuqren/nrldpcplatform) runs it. Floating-point layered
  min-sum has scale 0.75 and takes the rows in natural order. It reaches its rates by erasing
  bits that follow the punctured columns.
- **Best-scheduled**: the standard's rate matching at exactly our rate, in floating point. Its
  layer order and its [scales](fixed-point.md#scales), by row and for the first and last iterations,
  are annealed for each rate and iteration count, with the predictor that designed our codes.
  The search ignores the pipeline stalls that such an order would cause in hardware. For
  sum-product, the rows with the fewest punctured columns come first, then those of lowest degree.

The tables name each rate as the paper does. Our exact rates are {rates}.
Our codes always run with the plans they ship with. The paper's figures are against the first
baseline; the second shows how much of a gain is due to the code.

The standard five-iteration curves of both are [screened](simulation.md#screening): each error
counted is one of the floating-point decoder, but a few are missed, in 5G NR's favour.

## Claims

Both sides are in floating point unless a figure says "fixed". There our side alone runs in the
hardware's fixed point, which is faster to simulate and understates our gain. ± is a 95% interval.
≥ is a bound: 5G NR was measured to be still above that FER at that much more Eb/N0. "Smaller"
means that the effect is there but below the paper's figure. Where "Holds?" names an FER, the claim
is tested only there. [Measurements](#measurements) says where the frames and errors are.

{claims}

## Five iterations

![FER at six rates](plots/five-iterations.svg)

Eb/N0 in dB that each FER needs:

{five}

### Loss of fixed point

The default [fixed-point format](fixed-point.md) needs this many dB more than floating point.
Intervals treat the two curves as independent.

{losses}

## Variants, lifting sizes, windows and sum-product

Each variant [has a name](codes.md), such as `nr-bg1-z384-coupled`. Z = 3840, or `-tenfold`, is
a random cover of the standard's graph. The coupled variant spreads base graph 1 with the paper's
edge reallocation and adds its tail. Windows slide by {step} positions.

![FER of the variants](plots/variants.svg)

## Iterations

![Eb/N0 against iterations](plots/iterations.svg)

## IR-HARQ

System rate, which is K over the mean number of bits sent. Each round adds one row, from {first}
to {last} rows, and decodes with five floating-point iterations. A point is {harq_frames} frames.
The frame counts as one: if a 5G NR block fails, all ten get more parity.

{harq}

## Thresholds

Computed by the reciprocal channel approximation (RCA), in dB. In brackets: the gap to the BPSK
capacity limit, and the threshold when the punctured columns are sent too. 5G NR has the row count
nearest in rate.

{thresholds}

## Measurements

Each Eb/N0 above is interpolated between two measured points, or is that of one point whose 95%
interval holds the FER. Nothing is extrapolated. A bound comes from a point that has at least half
the usual errors, and whose whole interval is still above the FER.

[study.json](../designs/results/study.json) holds the frames and errors of every point.
`esrl study --json` gives, under `measurements`, each curve's Eb/N0 at each FER with its margin and
the points that it rests on.
"""


def render_page(results: StudyResults) -> str:
    tasks = study.schedule()
    curves = {series for series, _ in tasks}
    return _PAGE.format(
        errors=study.ERRORS,
        rates=", ".join(f"{study.esrl_rate(rows):.3f}" for rows in study.SIX_RATES),
        done=sum(results.crossing(*task) is not None for task in tasks),
        planned=len(tasks),
        minutes=sum(round(p.cpu_seconds, 2) for s in curves for p in results.points(s)) / 60,
        claims=_table(
            (
                "Claim",
                "Paper",
                "Ours; against the authors' 5G NR",
                "Against the best-scheduled",
                "Holds?",
            ),
            (claim.cells() for claim in claims(results)),
        ),
        five=_five_iterations(results),
        losses=_losses(results),
        step=study.WINDOW_STEP,
        first=study.HARQ_ROUNDS[0],
        last=study.HARQ_ROUNDS[-1],
        harq_frames=study.HARQ_FRAMES,
        harq=_harq(results),
        thresholds=_thresholds(results),
    )


def side_label(side: str) -> str:
    return f"5G NR, {SIDE_NAMES[side]}" if side in SIDES else side


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _five_iterations(results: StudyResults) -> str:
    rows = []
    for depth in DEPTHS:
        for side, algorithm in ((OURS, "nms"), (OURS, "fixed"), *((s, "nms") for s in SIDES)):
            found = [results.crossing(Series(side, m, algorithm), depth) for m in study.SIX_RATES]
            if any(found):
                label = f"{side}, fixed point" if algorithm == "fixed" else side_label(side)
                cells = [f"{at.ebn0_db:.2f}" if at else "–" for at in found]
                rows.append((depth_name(depth), label, *cells))
    return _table(("FER", "Rate", *map(rate_name, study.SIX_RATES)), rows)


def _losses(results: StudyResults) -> str:
    gaps = (gap(results, Series(OURS, m, "fixed"), Series(OURS, m)) for m in study.SIX_RATES)
    cells = [str(found or MISSING) for found in gaps]
    return _table(("Rate", *map(rate_name, study.SIX_RATES)), [("Loss", *cells)])


def _harq(results: StudyResults) -> str:
    rows = []
    for side in (OURS, *SIDES):
        cells = [
            f"{point.system_rate:.3f}" + (f" ({lost} lost)" if (lost := point.frame_errors) else "")
            for point in results.harq(side) or []
        ]
        rows.append((side_label(side), *(cells or [MISSING] * len(study.HARQ_ESN0_DB))))
    return _table(("Es/N0", *(f"{db:g} dB" for db in study.HARQ_ESN0_DB)), rows)


def _thresholds(results: StudyResults) -> str:
    rows = []
    for name in (RELIABLE, OURS, STANDARD):
        cells = [
            f"{at.threshold_db:.2f} ({at.gap_db:.2f}, {at.unpunctured_db:.2f})"
            for at in results.thresholds(name) or []
        ]
        rows.append((name, *(cells or [MISSING] * len(study.SIX_RATES))))
    return _table(("Rate", *map(rate_name, study.SIX_RATES)), rows)


def measurements(results: StudyResults) -> list[dict[str, Any]]:
    """For each curve and FER: the Eb/N0 or a lower bound on it, and the points behind that."""
    rows = []
    for series, depth in sorted(study.schedule(), key=lambda task: (task[0].name, -task[1])):
        at = results.crossing(series, depth)
        above = None if at else results.last_above(series, depth)
        points = at.points if at else [above] if above else []
        counts = ("ebn0_db", "frames", "frame_errors")
        rows.append(
            {
                "curve": series.name,
                "fer": depth,
                "ebn0_db": at and at.ebn0_db,
                "uncertainty_db": at and at.uncertainty_db,
                "above_db": above and above.ebn0_db,
                "points": [{name: getattr(point, name) for name in counts} for point in points],
            }
        )
    return rows
