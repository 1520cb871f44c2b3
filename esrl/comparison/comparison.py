"""`compare`, and its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from esrl.comparison import page
from esrl.comparison.cores import Process
from esrl.comparison.points import ComparedPoint, by_rate
from esrl.comparison.setup import ComparisonSetup
from esrl.comparison.store import ResultStore
from esrl.model.codes.code import Code, check_is_code
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_file
from esrl.model.support.locks import claimed
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.publish import publish_beside
from esrl.model.support.workers import Workers, as_workers
from esrl.synth.cells.library import Liberty


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`.

    Attributes:
        setup: The terms on which the codes were compared.
        points: One for each rate, code and iteration count. Each has the keys of
            ``esrl compare --json`` as attributes, and its ``curve`` of error rates for `plot`.
    """

    setup: ComparisonSetup
    points: list[ComparedPoint]

    def figure(self, rate: float | None = None) -> Figure:
        """The Eb/N0 against each cost, at the rate nearest to this one; by default the first."""
        groups = by_rate(self.points)
        near = self.points[0].matched_rate if rate is None else rate
        return page.cost_figure(groups[min(groups, key=lambda each: abs(each - near))])

    def save(self, path: Path | str) -> list[Path]:
        """Write the ``.html`` page and beside it a CSV table; return their paths."""
        named, table = page_files(Path(path))
        files = {
            named.name: page.render(self.setup, self.points),
            table.name: page.csv_text(self.setup, self.points),
        }
        return publish_beside(named, files)

    def to_json(self) -> dict[str, Any]:
        """The settings and the points."""
        points = [point.to_json(self.setup.hardware) for point in self.points]
        return {**self.setup.to_json(), "points": points}


def compare(
    codes: Sequence[Code] | Mapping[str, Code],
    *,
    rates: Sequence[float] = (),
    iterations: Sequence[int] = (3, 5, 10),
    tuning: str = "sequences",
    algorithm: str = "fixed",
    modulation: str = "bpsk",
    channel: str = "awgn",
    target_fer: float = 1e-2,
    errors: int = 100,
    effort: float = 1.0,
    hardware: bool = False,
    liberty: Liberty = None,
    dont_use: Sequence[str] = (),
    seed: int = 0,
    checkpoint: Path | str | None = None,
    workers: Workers | int | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """Match the rates of codes, tune them alike, and measure the Eb/N0 that each needs.

    Args:
        codes: The codes, or the codes by their labels. The first sets the rates.
        rates: Compare near these; by default at the highest rate that all have.
        iterations: Compare at each of these counts.
        tuning: What is searched: ``sequences`` of layers, their ``order``, or ``none``.
        algorithm: As in `DecoderSettings`.
        modulation: As in `Link`.
        channel: ``awgn`` or ``rayleigh``.
        target_fer: The frame error rate that each must reach.
        errors: Frame errors at each point.
        effort: A factor on the length of the tuning.
        hardware: Map a core for each point, for its area and energy.
        liberty: The Liberty files of the cells to map to; generic ones by default.
        dont_use: Patterns of cells to avoid.
        seed: Decides the frames and the tuning.
        checkpoint: Keep plans and counts in this file, and measure only what it lacks.
        workers: A number of threads, or what `open_workers` gives. No figure depends on it.
        progress: Called with a stage's name and the fraction that is done.
    """
    if (liberty or dont_use) and not hardware:
        raise EsrlError("--liberty and --dont-use need --hardware")
    setup = ComparisonSetup(
        codes=_labelled(codes),
        rates=tuple(rates),
        iterations=tuple(iterations),
        tuning=tuning,
        algorithm=algorithm,
        modulation=modulation,
        channel=channel,
        target_fer=target_fer,
        errors=errors,
        effort=effort,
        seed=seed,
        process=Process(liberty, dont_use) if hardware else None,
    )
    path = Path(checkpoint) if checkpoint else None
    with claimed(path), as_workers(workers) as pool:
        store = ResultStore.read(path) if path and path.exists() else ResultStore(path)
        setup.run(store, pool, progress)
        return Comparison(setup, setup.points(store))


def page_files(path: Path) -> tuple[Path, Path]:
    """The page and its table, if both can be written."""
    if path.suffix.lower() != ".html" or path.is_dir():
        raise EsrlError(f"the page {path} must be a file that ends in .html")
    files = path, path.with_suffix(".csv")
    for file in files:
        check_file(file)
    return files


def _labelled(codes: Sequence[Code] | Mapping[str, Code]) -> dict[str, Code]:
    """A code whose name is taken, as by the same code before tuning, gets its place added."""
    for code in codes.values() if isinstance(codes, Mapping) else codes:
        check_is_code(code)
    if isinstance(codes, Mapping):
        return dict(codes)
    labelled: dict[str, Code] = {}
    for place, code in enumerate(codes, 1):
        labelled[f"{code.name} ({place})" if code.name in labelled else code.name] = code
    return labelled
