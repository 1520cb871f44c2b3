"""`simulate`: a sweep or a search, with its checkpoint and its result files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.curves.curve import ErrorCurve, link_label
from esrl.model.curves.limits import Limits
from esrl.model.link import results
from esrl.model.link.campaign import Campaign, Curve
from esrl.model.link.channels.modulation import esn0_db_at
from esrl.model.link.convergence import IterationErrors, check_stepwise, errors_by_iteration
from esrl.model.link.link import Link
from esrl.model.link.points import MAX_FRAMES, CurvePoint, Point, StopRule, check_db
from esrl.model.link.search import Crossing
from esrl.model.support.errors import EsrlError
from esrl.model.support.locks import claimed
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers, as_workers

# 100 errors give a 95% interval of about ±20%. The limits on frames end a point that has none.
DEFAULT_ERRORS = 100
DEFAULT_FRAMES = 100_000
FRAMES_FOR_ERRORS = 10_000_000
SEARCH_START_DB = 2.0

Values = float | Iterable[float]


@dataclass(frozen=True)
class Simulation:
    """The result of `simulate`.

    Attributes:
        link: What was simulated.
        points: The counts at each Eb/N0.
        target_fer: The frame error rate that was searched for, if any.
        crossing: Where the curve meets it, with ``ebn0_db`` and a 95% ``uncertainty_db``. It is
            None if a point would have needed too many frames.
        notes: What would cure most of the failures, if other settings would.
        by_iteration: With ``each_iteration``, each point's errors after each iteration.
    """

    link: Link
    points: list[Point]
    target_fer: float | None = None
    crossing: Crossing | None = None
    notes: tuple[str, ...] = ()
    by_iteration: Mapping[float, IterationErrors] = field(default_factory=dict)

    def curve(self, iteration: int | None = None) -> ErrorCurve:
        """The points as rates, with their intervals; after an iteration, counted from 1."""
        link, label = self.link, link_label(self.link)
        if iteration is None:
            rates = [
                results.curve_point(link, p, self.by_iteration.get(p.ebn0_db)) for p in self.points
            ]
        else:
            rates = [self._after(point, iteration) for point in self.points]
            label += f", after iteration {iteration}"
        return ErrorCurve(label, rates, Limits.of(link))

    def _after(self, point: Point, iteration: int) -> CurvePoint:
        if not self.by_iteration:
            raise EsrlError(
                "the run has not counted after each iteration; give each_iteration=True"
            )
        if iteration not in range(1, (limit := self.link.settings.iterations) + 1):
            raise EsrlError(f"iteration = {iteration}; use 1 to {limit}")
        each, at = self.by_iteration[point.ebn0_db], int(iteration) - 1
        then = Point(point.ebn0_db, point.frames, each.frame_errors[at], each.bit_errors[at])
        return replace(results.curve_point(self.link, then), counts=None, mean_iterations=None)

    def save(self, path: Path | str) -> None:
        """Write a ``.csv`` table, or a ``.json`` file that also serves to resume and to replay."""
        curve = Curve({point.ebn0_db: point for point in self.points})
        _write(Path(path), self.link, curve, self.by_iteration)

    def to_json(self) -> dict[str, Any]:
        """What ``esrl simulate --json`` prints."""
        body = results.link_summary(self.link)
        if self.target_fer is not None:
            ebn0_db = self.crossing.ebn0_db if self.crossing else None
            body["target"] = {
                "fer": self.target_fer,
                "ebn0_db": ebn0_db,
                "uncertainty_db": self.crossing.uncertainty_db if self.crossing else None,
                **results.channel_summary(self.link, ebn0_db),
            }
        points = [point.to_json() for point in self.curve().points]
        return body | {"points": points, "notes": list(self.notes)}


def simulate(
    link: Link | Code,
    ebn0_db: Values = (),
    *,
    esn0_db: Values = (),
    probability: Values = (),
    target_fer: float | None = None,
    errors: int | None = None,
    frames: int | None = None,
    checkpoint: Path | str | None = None,
    out: Sequence[Path | str] = (),
    each_iteration: bool = False,
    diagnose: bool = True,
    workers: Workers | int | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """Count errors at some SNRs, or find the SNR of a frame error rate.

    With neither ``errors`` nor ``frames``, a point ends at 100 frame errors or 100,000 frames.

    Args:
        link: What to simulate. A code alone has the default decoder, and BPSK over AWGN.
        ebn0_db: One Eb/N0 or several. With ``target_fer``, where the search starts.
        esn0_db: Symbol SNRs, in place of ``ebn0_db``.
        probability: Those of a flip or an erasure on a binary channel, in place of ``ebn0_db``.
        target_fer: Search for the Eb/N0 of this frame error rate.
        errors: End a point at this many frame errors.
        frames: End a point at this many frames.
        checkpoint: Keep the counts in this file, and go on from it.
        out: ``.json`` and ``.csv`` files that are kept up to date during the run.
        each_iteration: Decode each point's frames again, and count after each iteration.
        diagnose: Decode some failures again with other settings, for the result's ``notes``.
        workers: A number of threads, or what `open_workers` gives. The counts do not depend on it.
        progress: Called with a stage's name and the fraction that is done.
    """
    chosen = link if isinstance(link, Link) else Link(link)
    stop, files = _stop_rule(errors, frames, target_fer), results.result_files(out)
    grid = operating_points(chosen, ebn0_db, esn0_db, probability)
    if not grid and target_fer is None:
        raise EsrlError("give ebn0_db, esn0_db, probability or target_fer")
    if target_fer is not None and len(grid) > 1:
        raise EsrlError("a search for a target chooses its own points; give one value to start at")
    if each_iteration:
        check_stepwise(chosen)
    by_iteration: dict[float, IterationErrors] = {}
    kept = Path(checkpoint) if checkpoint else None
    if kept and kept.resolve() in [path.resolve() for path in files if results.is_table(path)]:
        raise EsrlError(f"{kept} cannot be both the checkpoint and the CSV output")

    def save() -> None:
        if not curve.points:
            return
        if kept:
            results.write_results(kept, chosen, curve)
        for path in files:
            _write(path, chosen, curve, by_iteration)

    with claimed(kept), as_workers(workers) as pool:
        curve = results.resume(kept, chosen) if kept else Curve()
        campaign = Campaign(chosen, pool, curve, save, progress)
        if target_fer is None:
            found = Simulation(chosen, campaign.sweep(grid, stop))
        else:
            crossing = campaign.search(target_fer, stop, grid[0] if grid else SEARCH_START_DB)
            found = Simulation(chosen, curve.sorted_points(), target_fer, crossing)
        if each_iteration:
            for point in found.points:
                by_iteration[point.ebn0_db] = errors_by_iteration(chosen, point, pool, progress)
            found = replace(found, by_iteration=by_iteration)
        save()
    if not diagnose:
        return found
    from esrl.model.link.diagnosis import failure_notes  # Reading results does without decoders.

    return replace(found, notes=tuple(failure_notes(chosen, found.points)))


def operating_points(
    link: Link, ebn0_db: Values = (), esn0_db: Values = (), probability: Values = ()
) -> list[float]:
    """The Eb/N0 of each different point that one of the three names."""
    bits, symbols, chances = map(listed, (ebn0_db, esn0_db, probability))
    if sum(map(bool, (bits, symbols, chances))) > 1:
        raise EsrlError("give only one of Eb/N0, Es/N0 and the probability")
    symbols = symbols or [esn0_db_at(chance, link.channel_name) for chance in chances]
    bits = bits or [db - link.symbol_gain_db for db in symbols]
    return list(dict.fromkeys(map(check_db, bits)))


def listed(values: Values) -> list[float]:
    """A number or several, as a list."""
    return np.ravel([*values] if np.iterable(values) else values).astype(float).tolist()  # type: ignore[misc]


def _stop_rule(errors: int | None, frames: int | None, target_fer: float | None) -> StopRule:
    if target_fer is not None:
        usual = StopRule(DEFAULT_ERRORS, MAX_FRAMES)
    elif errors is None and frames is None:
        usual = StopRule(DEFAULT_ERRORS, DEFAULT_FRAMES)
    else:
        usual = StopRule(MAX_FRAMES, FRAMES_FOR_ERRORS)
    return StopRule(
        usual.errors if errors is None else errors, usual.frames if frames is None else frames
    )


def _write(
    path: Path, link: Link, curve: Curve, by_iteration: Mapping[float, IterationErrors]
) -> None:
    points = curve.sorted_points()
    rates = [results.curve_point(link, point, by_iteration.get(point.ebn0_db)) for point in points]
    if results.is_table(path):
        results.write_csv(path, [_table_row(point) for point in rates])
    else:
        results.write_results(path, link, curve, rates)


def _table_row(point: CurvePoint) -> dict[str, Any]:
    row = point.to_json()
    for name, rates in (("fer", point.fer_by_iteration), ("ber", point.ber_by_iteration)):
        row |= {f"{name}_after_{number}": rate for number, rate in enumerate(rates or (), 1)}
    return row
