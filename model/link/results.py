"""Result files. The JSON one holds the whole link, so it also serves to resume and to replay."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import EDGE, Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.link.campaign import Curve
from esrl.model.link.channels.modulation import BINARY_CHANNELS, probability_at
from esrl.model.link.convergence import IterationErrors
from esrl.model.link.link import Link
from esrl.model.link.points import KEPT_FAILURES, MAX_FRAMES, CurvePoint, Point, check_db
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_file, read_json, write_json, write_text

KIND, VERSION = "esrl-campaign", 1
MAX_REPLAY_BYTES = 256 << 20


@dataclass(frozen=True)
class FailingFrames:
    """(frames, code_bits) decoder inputs, their (frames, K) messages, and each (Eb/N0, index)."""

    code: Code
    settings: DecoderSettings
    channel: NDArray[Any]
    info_bits: NDArray[np.uint8]
    origins: list[tuple[float, int]]


def link_summary(link: Link) -> dict[str, Any]:
    """The link as a reader wants it named."""
    return {
        "code": link.code.name,
        "rows": link.code.rows,
        "k": link.info_bits,
        "n": link.sent_bits,
        "rate": link.rate,
        "decoder": {"algorithm": "own"} if link.decoder else asdict(link.settings),
        "modulation": link.modulation,
        "channel": link.channel_name,
        "interleaver": link.interleaving,
        "fast_noise": link.fast_noise,
        "seed": link.seed,
        **({"own": link.own_parts, "label": link.label} if link.own_parts else {}),
    }


def curve_point(link: Link, point: Point, each: IterationErrors | None = None) -> CurvePoint:
    """The rates that follow from a point's counts."""
    (low, high), channel = point.interval(), channel_summary(link, point.ebn0_db)
    bits = point.frames * link.info_bits
    return CurvePoint(
        ebn0_db=point.ebn0_db,
        frames=point.frames,
        frame_errors=point.frame_errors,
        fer=point.fer,
        fer_low=low,
        fer_high=high,
        ber=point.bit_errors / bits,
        fer_by_iteration=tuple(n / point.frames for n in each.frame_errors) if each else None,
        ber_by_iteration=tuple(n / bits for n in each.bit_errors) if each else None,
        mean_iterations=point.iterations / (point.frames * link.blocks),
        counts=point,
        esn0_db=channel["esn0_db"],
        probability=channel.get("probability"),
    )


def channel_summary(link: Link, ebn0_db: float | None) -> dict[str, float | None]:
    """An Eb/N0 as Es/N0, and on a binary channel as the probability of a flip or an erasure."""
    binary = link.channel_name in BINARY_CHANNELS
    if ebn0_db is None:
        return dict.fromkeys(("esn0_db", "probability") if binary else ("esn0_db",))
    # Rounded, so that a point has the value that it was asked for by.
    esn0_db = ebn0_db + link.symbol_gain_db
    summary: dict[str, float | None] = {"esn0_db": round(esn0_db, 5) + 0.0}
    if binary:
        summary["probability"] = float(f"{probability_at(esn0_db, link.channel_name):.5g}")
    return summary


def is_table(path: Path) -> bool:
    """Whether a result file is CSV, and not JSON."""
    if path.suffix.lower() not in (".json", ".csv") or path.is_dir():
        raise EsrlError(f"the output {path} must be a file that ends in .json or .csv")
    return path.suffix.lower() == ".csv"


def result_files(names: Sequence[Path | str]) -> list[Path]:
    """The files that a run will write, checked before any work is done."""
    paths = [Path(names)] if isinstance(names, Path | str) else [*map(Path, names)]
    for path in paths:
        is_table(path)
        check_file(path)
    return paths


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write the numbers of each row; lists are left to the JSON file."""
    names = [name for name, value in rows[0].items() if isinstance(value, int | float | None)]
    text = io.StringIO()
    writer = csv.DictWriter(text, names, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def write_results(
    path: Path, link: Link, curve: Curve, points: Sequence[CurvePoint] | None = None
) -> None:
    """Store the link and its counts as JSON. ``points`` are its rates, if they say more."""
    points = points or [curve_point(link, point) for point in curve.sorted_points()]
    profile = {field.name: getattr(link.code, field.name) for field in fields(Code)}
    for name in ("punctured_bits", "shortened_bits", "accumulator", "subcode", "fill_bits"):
        if not profile[name]:
            del profile[name]
    for name in ("edges", "tail_edges"):
        profile[name] = {part: profile[name][part].tolist() for part in EDGE.names or ()}
    profile["plans"] = [plan.to_json() for _, plan in sorted(link.code.plans.items())]
    if mappings := profile.pop("mappings"):
        profile["mappings"] = [[*key, list(order)] for key, order in sorted(mappings.items())]
    body = {
        **link_summary(link),
        "points": [point.to_json() for point in points],
        "probe": curve.probe,
        "erased": [link.erased.start, link.erased.stop, link.erased.step],
        "blocks": link.blocks,
        "fingerprint": link.fingerprint,
        "profile": profile,
    }
    write_json(path, KIND, VERSION, body)


def read_results(path: Path) -> tuple[Link, Curve]:
    """Read what `write_results` stored."""
    body = read_json(path, KIND, VERSION)
    with damage_named(path):
        own = {part: _Absent(name) for part, name in body.get("own", {}).items()}
        settings, unused_scale = _read_settings({} if "decoder" in own else body["decoder"])
        link = Link(
            _read_code(body["profile"]),
            settings,
            body["modulation"],
            own.get("channel", body["channel"]),
            body["seed"],
            range(*body["erased"]),
            body["blocks"],
            body.get("interleaver"),
            bool(body.get("fast_noise")),
            own.get("decoder"),
            body.get("label"),
        )
        if _fingerprint(link, unused_scale) != body["fingerprint"]:
            raise EsrlError("its code or settings were changed after the frames were counted")
        return link, read_curve(body)


class _Absent:
    """Stands for a user's own decoder or channel, of which a file has only the name."""

    def __init__(self, name: str) -> None:
        self.__name__ = str(name)

    def __call__(self, *arguments: Any) -> Any:
        raise EsrlError(f"these frames need {self.__name__}, which the result file does not hold")


def _read_settings(stored: Mapping[str, Any]) -> tuple[DecoderSettings, float | None]:
    """Files may hold word lengths and a scale that their decoder did not use. Gives that scale."""
    given, algorithm = dict(stored), stored.get("algorithm")
    words = given.pop("fixed_point", {})
    unused_scale = given.pop("scale") if algorithm == "sp" else None
    fixed_point = FixedPoint(**words) if algorithm == "fixed" else FixedPoint()
    return DecoderSettings(**given, fixed_point=fixed_point), unused_scale


def _fingerprint(link: Link, unused_scale: float | None) -> str:
    """That which was stored: an unused scale is a part of it."""
    if unused_scale is None:
        return link.fingerprint
    settings = copy(link.settings)
    object.__setattr__(settings, "scale", unused_scale)
    return replace(link, settings=settings).fingerprint


def read_curve(body: Mapping[str, Any]) -> Curve:
    """The ``points`` and ``probe`` of a stored object."""
    points = [_read_point(row) for row in body["points"]]
    probe = body["probe"] and (check_db(body["probe"][0]), int(body["probe"][1]))
    return Curve({point.ebn0_db: point for point in points}, probe or None)


def resume(path: Path, link: Link) -> Curve:
    """The counts in a checkpoint, or none if it does not exist yet. Other settings are refused."""
    if link.own_parts and link.label is None:
        raise EsrlError(
            f"a checkpoint cannot see when your own {' or '.join(link.own_parts)} changes; "
            "give the link a label, and a new one after each change"
        )
    if not path.exists():
        return Curve()
    stored, curve = read_results(path)
    # The symbol level follows the rate, so any other difference is the cause.
    there, here = stored.identity, link.identity
    for name in sorted(there | here, key=lambda name: name == "symbol_level"):
        if there.get(name) != here.get(name):
            raise EsrlError(
                f"{path} is a checkpoint of other settings ({name}: "
                f"{there.get(name, 'the default')} there, {here.get(name, 'the default')} here)"
                "; use another file"
            )
    return curve


def failing_frames(path: Path | str, limit: int | None = None) -> FailingFrames:
    """Rebuild the failing frames of a campaign, highest Eb/N0 first.

    Args:
        path: A JSON result file of `esrl simulate`.
        limit: The most frames to rebuild.
    """
    link, curve = read_results(Path(path))
    origins = [
        (point.ebn0_db, frame * link.blocks + block)
        for point in reversed(curve.sorted_points())
        for frame in point.failures
        for block in range(link.blocks)
    ][:limit]
    if not origins:
        raise EsrlError(f"{path} holds no failing frame")
    if len(origins) > (most := max(MAX_REPLAY_BYTES // link.code.code_bits, 1)):
        raise EsrlError(f"{path} holds {len(origins)} failing frames; ask for at most {most}")
    trial = link.trial()
    frames = [trial.frame(ebn0_db, link.seed, index) for ebn0_db, index in origins]
    info_bits, channel = map(np.stack, zip(*frames, strict=True))
    settings = trial.decoder.settings if link.decoder else link.settings
    return FailingFrames(link.code, settings, channel, info_bits, origins)


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Turn whatever a hand-edited or cut file makes the block raise into one message."""
    try:
        yield
    except KeyError as error:
        raise EsrlError(f"{path} is damaged: it lacks {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise EsrlError(f"{path} is damaged: {error}") from None


def _read_code(profile: Mapping[str, Any]) -> Code:
    parts: dict[str, Any] = dict(profile, name=str(profile["name"]))
    for name in ("edges", "tail_edges"):
        parts[name] = np.zeros(len(profile[name]["row"]), EDGE)
        for part in EDGE.names or ():
            parts[name][part] = profile[name][part]
    for name in ("punctured", "tail_punctured"):
        parts[name] = tuple(profile[name])
    plans = [LayerPlan.from_json(plan) for plan in profile["plans"]]
    stored = profile.get("mappings", [])
    parts["mappings"] = {(rows, bits): tuple(order) for rows, bits, order in stored}
    return Code(**{**parts, "plans": {len(plan.order): plan for plan in plans}})


def _read_point(row: Mapping[str, Any]) -> Point:
    values = {field.name: row[field.name] for field in fields(Point)}
    values.update(ebn0_db=check_db(row["ebn0_db"]), failures=tuple(row["failures"]))
    point = Point(**values)
    counts = [values[field.name] for field in fields(Point) if field.type is int]
    if not (
        all(type(count) is int and count >= 0 for count in (*counts, *point.failures))
        and point.undetected_errors <= point.frame_errors <= min(point.frames, point.bit_errors)
        and 1 <= point.frames <= MAX_FRAMES
        and len(point.failures) == min(point.frame_errors, KEPT_FAILURES)
        and max(point.failures, default=0) < point.frames
        and 0 <= point.seconds + point.cpu_seconds < float("inf")
    ):
        raise EsrlError(f"the counts at {point.ebn0_db:g} dB contradict each other")
    return point
