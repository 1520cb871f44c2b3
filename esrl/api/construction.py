"""`construct`: a code family from its parameters, with its files and a check of the result."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from esrl.designs.specifications import load_specification
from esrl.hw.engines.schedule.compiler import cycles_per_iteration
from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.codes.code import Code
from esrl.model.codes.rules import rule_violations
from esrl.model.construction.avoidance import shortfalls
from esrl.model.construction.flow import construct_codes
from esrl.model.construction.spec import Specification, read_specification, write_specification
from esrl.model.formats.common.options import flag
from esrl.model.formats.profile import write_profile
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_file
from esrl.model.support.inputs import is_input
from esrl.model.support.locks import claimed
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.publish import Content, publish_beside

CHECKPOINT, SPECIFICATION = ".checkpoint.json", ".spec.json"
# Parameters that stand for fields of a specification, with those that they exclude.
SHORTHANDS = {
    "info_columns": ("core_columns",),
    "lowest_rate": ("rows", "columns"),
    "lifting_size": ("lifting_sizes",),
}
# A base graph is by default lifted as far as 5G NR's.
_BASE_GRAPH_SIZES = (384,)
_LOWEST_RATE = 0.001


@dataclass(frozen=True)
class ConstructedCode:
    """The girth and the ``warnings`` are measured on the finished code, apart from its search."""

    code: Code
    girth: int | None
    warnings: list[str]
    file: Path | None

    def to_json(self) -> dict[str, Any]:
        return {
            "file": self.file and str(self.file),
            "name": self.code.name,
            "k": self.code.info_bits,
            "lifting_size": self.code.lifting_size,
            "edges": len(self.code.edges),
            "core_edges": len(self.code.pruned(self.code.min_rows).edges),
            "girth": self.girth,
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class Construction:
    """The result of `construct`.

    Attributes:
        specification: All the parameters. It rebuilds the same codes.
        members: For each lifting size: the ``code``, its ``girth``, the ``file`` that holds it,
            and ``warnings`` about each aim that was missed.
    """

    specification: Specification
    members: list[ConstructedCode]

    @property
    def code(self) -> Code:
        """The code at the first lifting size."""
        return self.members[0].code


def construct(
    base: Specification | Path | str | None = None,
    *,
    out: Path | str | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
    **changes: Any,
) -> Construction:
    """Design a rate-compatible family of codes, and lift it.

    Args:
        base: What to start from: a specification, its file, or the name of a shipped code. By
            default it is the paper's design example.
        out: Write the profile to this ``.json`` file, and beside it the specification. A run that
            was interrupted then goes on from its checkpoint.
        workers: Threads; one for each processor core by default. The codes do not depend on it.
        progress: Called with a stage's name and the fraction that is done.
        **changes: Fields of `Specification`. The sizes that are not given follow from those that
            are. ``info_columns``, ``lowest_rate`` and one ``lifting_size`` may be given too.
    """
    spec = _specification(base, changes)
    path = None if out is None else Path(out)
    if path:
        if path.suffix.lower() != ".json" or path.is_dir():
            raise EsrlError(f"{path} must name a .json file; `esrl export` writes other formats")
        stored = path.with_suffix(SPECIFICATION)
        if is_input(stored) and read_specification(stored) != spec:
            check_file(stored)
    saved = path.with_suffix(CHECKPOINT) if path else None
    with claimed(saved):
        checkpoint = Checkpoint(spec, saved)
        checkpoint.check_writable()
        codes = construct_codes(
            spec,
            checkpoint=checkpoint,
            workers=workers,
            progress=progress,
            count_cycles=cycles_per_iteration,
        )
        progress("checking the result", None)
        found = Construction(spec, [_checked(code, spec, path) for code in codes])
        if path:
            _write(found, path)
        checkpoint.discard()
    return found


def _write(found: Construction, path: Path) -> None:
    files: dict[str, Content] = {}
    if not is_input(stored := path.with_suffix(SPECIFICATION)):
        files[stored.name] = partial(write_specification, found.specification)
    files |= {m.file.name: partial(write_profile, m.code) for m in found.members if m.file}
    publish_beside(path, files)


def _specification(
    source: Specification | Path | str | None, given: Mapping[str, Any]
) -> Specification:
    if source is None or isinstance(source, Specification):
        base = source or Specification()
    else:
        base = load_specification(str(source))
    known = [*asdict(base), *SHORTHANDS]
    if unknown := [name for name in given if name not in known]:
        raise EsrlError(f"a construction has no {unknown[0]}; it has {', '.join(known)}")
    for name, others in SHORTHANDS.items():
        if name in given and (both := [other for other in others if other in given]):
            raise EsrlError(f"give {flag(name)} or {flag(both[0])}, not both")
    changes = {name: value for name, value in given.items() if name not in SHORTHANDS}
    if "lifting_size" in given:
        changes["lifting_sizes"] = (given["lifting_size"],)
    info_columns = given.get("info_columns")
    if given.get("coupling_width") == 0 and base.coupling_width:
        changes = {"objective": "iterations", "coupling_length": 1} | changes
        if source is None:
            core_rows = max(base.core_rows, given.get("punctured", 0) + 2)
            changes = {"lifting_sizes": _BASE_GRAPH_SIZES, "core_rows": core_rows} | changes
            if info_columns is None and "core_columns" not in changes:
                info_columns = base.info_columns
    if info_columns is not None:
        changes["core_columns"] = info_columns + changes.get("core_rows", base.core_rows)
    spec = replace(base, **_with_sizes(base, changes, given.get("lowest_rate")))
    for name in ("iterations", "max_core_cycles"):
        if name in given and spec.objective != "iterations":
            raise EsrlError(f"{flag(name)} needs --objective iterations")
    return spec


def _with_sizes(
    base: Specification, changes: dict[str, Any], lowest_rate: float | None
) -> dict[str, Any]:
    """The changes, and the rows, columns and weights that follow from them."""
    sizes = asdict(base) | changes
    info_columns = sizes["core_columns"] - sizes["core_rows"]
    if lowest_rate is not None:
        changes["rows"] = sizes["rows"] = _rows_for(lowest_rate, info_columns, sizes)
    if changes.keys() & {"rows", "core_rows"} and "rate_weights" not in changes:
        span = range(sizes["core_rows"], sizes["rows"] + 1)
        changes["rate_weights"] = tuple(pair for pair in base.rate_weights if pair[0] in span)
    if "columns" not in changes:
        changes["columns"] = info_columns + sizes["rows"]
    elif "rows" not in changes:
        changes["rows"] = sizes["columns"] - info_columns
    return changes


def _rows_for(rate: float, info_columns: int, sizes: Mapping[str, Any]) -> int:
    """The fewest rows whose rate is no higher."""
    if not _LOWEST_RATE <= rate < 1:
        raise EsrlError(f"the lowest rate is {rate}; use a value between {_LOWEST_RATE} and 1")
    length, width = max(sizes["coupling_length"], 1), max(sizes["coupling_width"], 0)
    parity = info_columns * length * (1 / rate - 1) / (length + width)
    return max(math.ceil(parity - 1e-9) + sizes["punctured"], sizes["core_rows"])


def _checked(code: Code, spec: Specification, path: Path | None) -> ConstructedCode:
    girth = LiftedGraph(code).cycles(lengths=1).girth
    warnings = rule_violations(code) if code.coupling_width else []
    if girth is not None and girth < spec.girth:
        wider = ", a wider coupling" if code.coupling_width else ""
        warnings.append(
            f"girth {spec.girth} was not reached; the best found is {girth}. "
            f"A larger lifting size{wider} or fewer edges would help"
        )
    warnings += shortfalls(code, spec.avoided)
    if spec.max_core_cycles:
        cycles = cycles_per_iteration(code.pruned(code.min_rows))
        if cycles > spec.max_core_cycles:
            warnings.append(
                f"the highest rate takes {cycles} cycles an iteration, not {spec.max_core_cycles}. "
                "More effort or a looser limit would help"
            )
    if path and len(spec.lifting_sizes) > 1:
        path = path.with_stem(f"{path.stem}-z{code.lifting_size}")
    return ConstructedCode(code, girth, warnings, path)
