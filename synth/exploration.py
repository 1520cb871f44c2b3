"""A sweep over a design's settings: the coding loss, area and throughput of each combination."""

import hashlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

from esrl import hw, model, synth
from esrl.hw.assembly.building import architecture_of, build_decoder
from esrl.hw.settings.design import Design
from esrl.hw.settings.parts import ARCHITECTURES, contract_of
from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.codes.code import Code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.campaign import Campaign
from esrl.model.link.link import Link
from esrl.model.link.points import StopRule
from esrl.model.link.search import check_target
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import cache_dir, read_json, source_digest, write_json
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers
from esrl.synth.cells.library import Liberty
from esrl.synth.flow import check_options, synthesise
from esrl.synth.memories.technology import load_technology

MAX_POINTS = 500
_KIND, _VERSION = "esrl-point", 1
# Errors at each point of a search, which put its Eb/N0 within about 0.03 dB; and how many times
# the frames that those need at the target a point may take.
_ERRORS, _PATIENCE = 40, 20
_FIGURES = (
    *("memory_bits", "gate_equivalents", "area_mm2", "critical_path_fo4", "clock_mhz"),
    *("luts", "block_rams", "fits"),
)


@dataclass(frozen=True, kw_only=True)
class Platform:
    """What the points are mapped to, by the arguments of `synthesise`."""

    target: str | None = None
    liberty: Liberty = None
    dont_use: Sequence[str] = ()
    macros: Liberty = None
    memory_style: str | None = None
    device: str | None = None

    def identity(self) -> object:
        """What the figures depend on."""
        if (target := check_options(**vars(self))) != "asic":
            return target, self.device
        return load_technology(self.liberty, self.dont_use, self.macros, self.memory_style).identity


@dataclass(frozen=True, kw_only=True)
class ExploredPoint:
    """One design of a sweep. Its Eb/N0 is measured, and is None if it never meets the target.

    The other figures are estimated, and those of the other kind of target are None.
    """

    design: Design
    ebn0_db: float | None
    uncertainty_db: float | None
    frames: int | None
    frame_errors: int | None
    memory_bits: int
    gate_equivalents: int | None = None
    area_mm2: float | None = None
    critical_path_fo4: float | None = None
    clock_mhz: float | None = None
    luts: int | None = None
    block_rams: float | None = None
    fits: bool | None = None
    info_bits_per_cycle: float
    loss_db: float | None
    gbps: float | None = None
    gbps_per_mm2: float | None = None
    info_bits_per_cycle_per_klut: float | None = None
    pareto: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        """Those that a sweep can vary."""
        return _settings(self.design)

    def to_json(self) -> dict[str, Any]:
        body = self.settings
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name != "design" and not (value is None and item.default is None):
                body[item.name] = value
        return body


def variants(
    base: Design, choices: Mapping[str, Sequence[Any]], at_size: Callable[[int], Code]
) -> list[Design]:
    """Every combination of ``choices``; one that is left out stays as in ``base``.

    They are ``bits`` (channel, message, posterior), ``lifting_size``, ``lanes``, ``window`` (0 for
    none), ``iterations``, ``pipeline_depth``, ``architecture`` and ``layer_stages``. A setting that
    one architecture lacks varies only the other.
    ``at_size`` gives the code at another lifting size.
    """
    given = {name: list(dict.fromkeys(values)) for name, values in choices.items() if values}
    if (count := math.prod(map(len, given.values()))) > MAX_POINTS:
        raise EsrlError(f"the sweep has {count} points, and the limit is {MAX_POINTS}")
    kinds = given.pop("architecture", [base.architecture])
    for name in given:
        if all(name in contract_of(kind).lacks for kind in kinds):
            owners = [kind for kind in ARCHITECTURES if name not in contract_of(kind).lacks]
            raise EsrlError(f"only the architecture {' or '.join(owners)} has a {name} to sweep")

    def changed(design: Design, name: str, value: Any) -> Design:
        if name == "bits":
            words = dict(
                zip(("channel_bits", "message_bits", "posterior_bits"), value, strict=True)
            )
            return replace(design, fixed_point=replace(design.fixed_point, **words))
        if name == "lifting_size":
            code = at_size(value).with_length(design.code.coupling_length)
            lanes = design.stream_lanes and min(design.stream_lanes, value)
            return replace(design, codes=(code,), stream_lanes=lanes)
        if name == "lanes":
            return with_lanes(design, value)
        if name == "window" and value != design.window:
            return replace(design, window=value or None, step=None, max_length=None)
        if name == "pipeline_depth":
            return replace(design, pipeline=replace(design.pipeline, depth=value))
        return replace(design, **{name: value})

    designs = []
    for kind in kinds:
        own = {
            name: values for name, values in given.items() if name not in contract_of(kind).lacks
        }
        for values in itertools.product(*own.values()):
            design = _with_architecture(base, kind)
            for name, value in zip(own, values, strict=True):
                design = changed(design, name, value)
            designs.append(design)
    return designs


def with_lanes(design: Design, lanes: int) -> Design:
    return replace(
        design, lanes=lanes, stream_lanes=design.stream_lanes and min(design.stream_lanes, lanes)
    )


def bits_per_cycle(design: Design, rows: int) -> float:
    code = design.code.pruned(rows)
    return code.info_bits / architecture_of(design).frame_cycles(code)


def with_fewest_lanes(design: Design, rows: int, wanted_bits_per_cycle: float) -> Design:
    """The narrowest that is fast enough, or else the design as it is. This needs no mapping."""
    size = design.lifting_size
    for lanes in (lanes for lanes in range(1, size + 1) if size % lanes == 0):
        with suppress(EsrlError):  # Not every design can be built at every divisor.
            if bits_per_cycle(narrow := with_lanes(design, lanes), rows) >= wanted_bits_per_cycle:
                return narrow
    return design


def _with_architecture(base: Design, kind: str) -> Design:
    """Another architecture takes over the code and the arithmetic, and has its own defaults."""
    if kind == base.architecture:
        return base
    shared = "name", "rows", "iterations", "fixed_point", "check_rule", "clock_gating", "prefix"
    return Design(codes=(base.code,), architecture=kind, **{n: getattr(base, n) for n in shared})


def measure(
    base: Design,
    designs: Sequence[Design],
    workers: Workers,
    *,
    rows: int,
    target_fer: float = 1e-2,
    platform: Platform,
    clock_mhz: float | None = None,
    progress: Progress = no_progress,
) -> list[ExploredPoint]:
    """A point for each design. Loss counts from ``base`` in floating point, with no window.

    ``clock_mhz`` is the clock that an FPGA is taken to reach.
    """
    check_target(target_fer)
    target, identity = check_options(**vars(platform)), platform.identity()
    if rows not in base.row_counts(base.code):
        raise EsrlError(f"{base.name} does not support {rows} rows")

    def needed(code: Code, settings: DecoderSettings) -> dict[str, Any]:
        link = Link(code.pruned(rows), settings)
        return _cached((link.fingerprint, target_fer), partial(_search, link, target_fer, workers))

    progress("Simulating the floating-point reference", None)
    floating = needed(base.code, DecoderSettings(algorithm="nms", iterations=base.iterations))
    points = []
    for done, design in enumerate(designs):
        progress("Exploring", done / len(designs))
        coding = needed(design.code, design.settings(early_stop=True))
        # Unless the core fixes it, the iteration count is no part of the hardware.
        built = {item.name: getattr(design, item.name) for item in fields(design)}
        built |= {"name": "", "iterations": design.fixed_fields.get("iterations")}
        built["codes"] = [code.fingerprint for code in design.codes]
        size = _cached((built, identity), partial(_size, design, platform))
        speed = bits_per_cycle(design, rows)
        point = {**coding, **size, "info_bits_per_cycle": speed}
        known = None not in (coding["ebn0_db"], floating["ebn0_db"])
        point["loss_db"] = coding["ebn0_db"] - floating["ebn0_db"] if known else None
        if target == "asic":
            point["gbps"] = speed * size["clock_mhz"] / 1e3
            point["gbps_per_mm2"] = point["gbps"] / size["area_mm2"]
        else:
            point["info_bits_per_cycle_per_klut"] = 1e3 * speed / size["luts"]
            point["gbps"] = clock_mhz and speed * clock_mhz / 1e3
        points.append(ExploredPoint(design=design, **point))
    best = on_front([(p.ebn0_db, getattr(p, efficiency_key(target))) for p in points])
    return [replace(point, pareto=pareto) for point, pareto in zip(points, best, strict=True)]


def efficiency_key(target: str) -> str:
    return "gbps_per_mm2" if target == "asic" else "info_bits_per_cycle_per_klut"


def smallest(points: Sequence[ExploredPoint], gbps: float) -> int | None:
    """The place of the smallest point that is so fast, meets the error rate, and fits."""
    sizes = {
        place: point.luts or point.area_mm2 or 0
        for place, point in enumerate(points)
        if point.ebn0_db is not None and point.fits is not False and (point.gbps or 0) >= gbps
    }
    return min(sizes, key=sizes.__getitem__, default=None)


def on_front(points: Sequence[tuple[float | None, float]]) -> list[bool]:
    """Of each Eb/N0 and efficiency: whether no other is as good in both, and better in one."""
    reached = {(db, efficiency) for db, efficiency in points if db is not None}
    beaten = {a for a in reached for b in reached if b != a and b[0] <= a[0] and b[1] >= a[1]}
    return [point in reached and point not in beaten for point in points]


def _settings(design: Design) -> dict[str, Any]:
    words = asdict(design.fixed_point)
    return {
        **{name: bits for name, bits in words.items() if name.endswith("_bits")},
        "lifting_size": design.lifting_size,
        "lanes": design.lanes,
        "window": design.window or 0,
        "iterations": design.iterations,
        "architecture": design.architecture,
        "pipeline_depth": design.contract.depth,
    }


def _search(link: Link, target_fer: float, workers: Workers) -> dict[str, Any]:
    """``frames`` and ``frame_errors`` are those of the deeper point beside the crossing."""
    start_db = round(capacity_limit_db(link.rate) + 1, 1)
    # Words that are too short can hold the error rate above the target at any Eb/N0.
    with suppress(EsrlError):
        stop = StopRule(_ERRORS, math.ceil(_PATIENCE * _ERRORS / target_fer))
        if found := Campaign(link, workers).search(target_fer, stop, start_db):
            point = found.points[-1]
            counts = {"frames": point.frames, "frame_errors": point.frame_errors}
            return {"ebn0_db": found.ebn0_db, "uncertainty_db": found.uncertainty_db, **counts}
    return dict.fromkeys(("ebn0_db", "uncertainty_db", "frames", "frame_errors"))


def _size(design: Design, platform: Platform) -> dict[str, Any]:
    figures = synthesise(build_decoder(design), **vars(platform)).figures
    return {key: figures[key] for key in _FIGURES if key in figures}


def _cached(inputs: object, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    key = hashlib.sha256(repr((inputs, source_digest(model, hw, synth))).encode()).hexdigest()
    path = cache_dir("points") / f"{key[:32]}.json"
    with suppress(EsrlError, KeyError):
        return read_json(path, _KIND, _VERSION)["figures"]
    figures = compute()
    write_json(path, _KIND, _VERSION, {"figures": figures})
    return figures
