"""`explore`: a sweep over a design's settings, and its Pareto front."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from esrl.designs.catalog import load_code, shipped_codes
from esrl.hw.settings.design import Design, check_is_design
from esrl.hw.settings.limits import MAX_LIFTING_SIZE
from esrl.model.codes.code import Code
from esrl.model.construction.lifting import lift
from esrl.model.link.results import write_csv
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import write_json
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers, as_workers
from esrl.report.curve_plots import FORMATS, save_figure
from esrl.report.front_plot import front_figure
from esrl.synth.cells.library import Liberty
from esrl.synth.devices.families import FAMILIES
from esrl.synth.exploration import (
    ExploredPoint,
    Platform,
    efficiency_key,
    measure,
    smallest,
    variants,
    with_fewest_lanes,
)
from esrl.synth.flow import check_options

_KIND, _VERSION = "esrl-exploration", 1


@dataclass(frozen=True)
class Exploration:
    """The result of `explore`.

    Attributes:
        design: The name of the design that was varied.
        rows: The rate at which all points stand.
        target_fer: The frame error rate at which their Eb/N0 is compared.
        target: What they were mapped to.
        points: One for each combination. Each has its ``design``, and the figures of
            ``esrl explore --json`` as attributes, such as ``loss_db``, ``gbps`` and ``pareto``.
        device: The FPGA that they were fitted to, if any.
        clock_mhz: On an FPGA, the clock that is assumed for ``gbps``.
        wanted_mbps: The throughput that was asked for, if any.
    """

    design: str
    rows: int
    target_fer: float
    target: str
    points: list[ExploredPoint]
    device: str | None = None
    clock_mhz: float | None = None
    wanted_mbps: float | None = None

    @property
    def smallest(self) -> ExploredPoint | None:
        """Of the points that give the wanted throughput, meet the error rate and fit the device."""
        place = smallest(self.points, (self.wanted_mbps or 0) / 1e3)
        return None if place is None else self.points[place]

    def figure(self) -> Figure:
        """The throughput for the area against the Eb/N0, with the Pareto front."""
        title = f"{self.design} at {self.rows} rows"
        return front_figure(self.points, efficiency_key(self.target), self.target_fer, title)

    def save(self, path: Path | str) -> None:
        """Write a ``.json`` or ``.csv`` table, or a ``.png``, ``.svg`` or ``.pdf`` plot."""
        kind = output_kind(path := Path(path))
        if kind == "json":
            write_json(path, _KIND, _VERSION, self.to_json())
        elif kind == "csv":
            write_csv(path, [point.to_json() for point in self.points])
        else:
            save_figure(self.figure(), path)

    def to_json(self) -> dict[str, Any]:
        """What ``esrl explore --json`` prints."""
        body = {key: value for key, value in vars(self).items() if value is not None}
        if self.wanted_mbps:
            body["smallest"] = self.smallest and self.smallest.to_json()
        return body | {"points": [point.to_json() for point in self.points]}


def explore(
    design: Design,
    *,
    bits: Sequence[tuple[int, int, int]] = (),
    lifting_size: Sequence[int] = (),
    lanes: Sequence[int] = (),
    window: Sequence[int] = (),
    iterations: Sequence[int] = (),
    pipeline_depth: Sequence[int] = (),
    architecture: Sequence[str] = (),
    layer_stages: Sequence[int] = (),
    code_at_size: Callable[[int], Code] | None = None,
    rows: int | None = None,
    target_fer: float = 1e-2,
    target: str | None = None,
    liberty: Liberty = None,
    dont_use: Sequence[str] = (),
    macros: Liberty = None,
    memory_style: str | None = None,
    device: str | None = None,
    throughput_mbps: float | None = None,
    clock_mhz: float | None = None,
    workers: Workers | int | None = None,
    progress: Progress = no_progress,
) -> Exploration:
    """Simulate and synthesise every combination of some settings. Points are cached.

    Args:
        design: What to vary. Loss counts from it, in floating point and with no window.
        bits: Word lengths, each as the bits of a channel value, a message and a posterior.
        lifting_size: Values of Z.
        lanes: Checks that an engine works on at once.
        window: Values of W; 0 is the full decoder.
        iterations: Iteration counts.
        pipeline_depth: Depths of the multi-engine core.
        architecture: ``engines``, ``unrolled`` or both. Each is then built for the one rate.
        layer_stages: Register stages in a layer of an unrolled core.
        code_at_size: Gives the code at a lifting size. By default that is the shipped member of
            its family, or else an ESRL code lifted afresh.
        rows: The rate to compare at; the highest by default.
        target_fer: Compare Eb/N0 at this frame error rate.
        target: What to map to, as for `synthesise`.
        liberty: The Liberty files of the cells; generic ones by default.
        dont_use: Patterns of cells to avoid.
        macros: The files of memory macros, as for `synthesise`.
        memory_style: ``macros``, ``latches`` or ``flip-flops``, for the lanes' RAMs.
        device: An FPGA that each point is fitted to.
        throughput_mbps: The information throughput that the ``smallest`` point must give. On an
            FPGA and without ``lanes``, each combination gets the fewest lanes that give it.
        clock_mhz: The clock to assume on an FPGA; by default a modest one for its family.
        workers: A number of threads, or what `open_workers` gives.
        progress: Called with a stage's name and the fraction that is done.
    """
    check_is_design(design)
    choices: dict[str, Sequence[Any]] = {
        "bits": bits,
        "lifting_size": lifting_size,
        "lanes": lanes,
        "window": window,
        "iterations": iterations,
        "pipeline_depth": pipeline_depth,
        "layer_stages": layer_stages,
        "architecture": architecture,
    }
    platform = Platform(
        target=target,
        liberty=liberty,
        dont_use=dont_use,
        macros=macros,
        memory_style=memory_style,
        device=device,
    )
    target = check_options(**vars(platform))
    for name, value in {"throughput": throughput_mbps, "clock": clock_mhz}.items():
        if value is not None and not 0 < value < math.inf:
            raise EsrlError(f"the {name} is {value}; use a number above 0")
    if target != "asic":
        clock_mhz = clock_mhz or FAMILIES[target].usual_mhz
    elif clock_mhz:
        raise EsrlError("--clock is for an FPGA; the clock of a chip is estimated")
    counts = design.row_counts(design.code)
    rows = counts[0] if rows is None else rows
    if architecture and rows in counts:
        design = replace(design, codes=design.codes[:1], rows=(rows,))
    designs = variants(design, choices, cache(code_at_size or partial(_at_size, design.code)))
    if throughput_mbps and clock_mhz and not lanes and rows in counts:
        designs = [with_fewest_lanes(each, rows, throughput_mbps / clock_mhz) for each in designs]
    with as_workers(workers) as pool:
        points = measure(
            design,
            designs,
            pool,
            rows=rows,
            target_fer=target_fer,
            platform=platform,
            clock_mhz=clock_mhz,
            progress=progress,
        )
    return Exploration(
        design.name, rows, target_fer, target, points, device, clock_mhz, throughput_mbps
    )


def output_kind(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in ("json", "csv", *FORMATS):
        raise EsrlError(f"the output {path} must end in .json, .csv, .png, .svg or .pdf")
    return kind


def _at_size(code: Code, size: int) -> Code:
    """The shipped member of the same family, or else the same protograph lifted afresh."""

    family = re.sub(r"-z\d+$", "", code.name)
    name = f"{family}-z{size}"
    if size == code.lifting_size:
        return code
    if family in ("nr-bg1", "nr-bg2") or name in shipped_codes():
        member = load_code(name)
        if member.columns != code.columns:
            raise EsrlError(f"{code.name} is shortened by a count of bits, so its Z is fixed")
        return replace(member, punctured=code.punctured, tail_punctured=code.tail_punctured)
    if not code.coupling_width:
        raise EsrlError(f"{code.name} has one lifting size; only ESRL codes can be lifted afresh")
    if not 2 <= size <= MAX_LIFTING_SIZE:
        raise EsrlError(f"--lifting-size has {size}; use 2 to {MAX_LIFTING_SIZE}")
    return replace(lift(code, size).code, name=name)
