"""The Eb/N0 that each code needs at each rate and iteration count, and the work that it takes."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from esrl.comparison import cores, plans
from esrl.comparison.points import CORE_FIGURES, ComparedPoint
from esrl.comparison.rates import at_rate, common_rates
from esrl.comparison.store import ResultStore
from esrl.hw.assembly.tuning import design_for, frame_cycles
from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.decoding.settings import MAX_ITERATIONS, DecoderSettings
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL, CHANNELS
from esrl.model.link.link import Link
from esrl.model.link.results import curve_point
from esrl.model.link.search import Crossing, check_target, find_crossing
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers
from esrl.model.tuning.tune import MAX_EDGES, Budget

MAX_CODES = 10
MAX_ERRORS = 100_000
_DECODERS = {"fixed": "fixed-point min-sum", "nms": "min-sum", "sp": "sum-product"}


@dataclass(frozen=True)
class Entry:
    """One code at one rate and iteration count. ``link`` has the plan that the code came with."""

    label: str
    rate: float
    link: Link

    @property
    def name(self) -> str:
        link = self.link
        return f"{self.label}/r{self.rate:.3f}/{link.modulation}-{link.settings.iterations}"


@dataclass(frozen=True, kw_only=True)
class ComparisonSetup:
    """``codes`` by their labels. The first sets the rates: its nearest to ``rates``.

    docs/comparing.md explains the settings. With ``process``, a core is mapped for each entry.
    """

    codes: Mapping[str, Code]
    rates: tuple[float, ...] = ()
    iterations: tuple[int, ...] = (3, 5, 10)
    tuning: str = plans.TUNINGS[0]
    algorithm: str = "fixed"
    modulation: str = "bpsk"
    channel: str = "awgn"
    target_fer: float = 1e-2
    errors: int = 100
    effort: float = 1.0
    seed: int = 0
    process: cores.Process | None = None

    def __post_init__(self) -> None:
        """Whatever can be refused is refused before the long work."""
        if not 1 <= len(self.codes) <= MAX_CODES:
            raise EsrlError(f"{len(self.codes)} codes are given; compare up to {MAX_CODES}")
        for name, choices in (("tuning", plans.TUNINGS), ("channel", CHANNELS)):
            if getattr(self, name) not in choices:
                raise EsrlError(f"the {name} is {getattr(self, name)!r}; use {', '.join(choices)}")
        if not self.iterations or not all(1 <= n <= MAX_ITERATIONS for n in self.iterations):
            raise EsrlError(f"iterations = {list(self.iterations)}; use 1 to {MAX_ITERATIONS:,}")
        if not 2 <= self.errors <= MAX_ERRORS:
            raise EsrlError(f"errors = {self.errors}; use 2 to {MAX_ERRORS:,}")
        check_target(self.target_fer)
        Budget(effort=self.effort)
        if self.process and self.algorithm != "fixed":
            raise EsrlError(f"a core runs in fixed point, so it cannot stand for {self.algorithm}")
        for entry in self.entries:
            if self.tuning != "none" and len(entry.link.code.edges) > MAX_EDGES:
                raise EsrlError(f"{entry.label} has over {MAX_EDGES:,} edges; compare it untuned")
            if self.process:
                design_for(entry.link.code, entry.link.settings.iterations)

    @property
    def hardware(self) -> bool:
        return self.process is not None

    @property
    def title(self) -> str:
        return (
            f"Eb/N0 for a frame error rate of {self.target_fer:g}: {self.modulation} over "
            f"{self.channel}, {_DECODERS[self.algorithm]}"
        )

    def to_json(self) -> dict[str, Any]:
        names = "tuning", "algorithm", "modulation", "channel", "target_fer", "errors", "seed"
        return {name: getattr(self, name) for name in names}

    @cached_property
    def entries(self) -> list[Entry]:
        """A code with shorter frames sends as many blocks as match the longest."""
        longest, entries = max(code.info_bits for code in self.codes.values()), []
        for rate in common_rates([*self.codes.values()], self.rates):
            for label, code in self.codes.items():
                member = plans.interleaved(at_rate(code, rate), self.modulation)
                blocks = round(longest / code.info_bits)
                for count in sorted(set(self.iterations)):
                    decoder = DecoderSettings(
                        algorithm=self.algorithm, iterations=count, stop="syndrome"
                    )
                    link = Link(member, decoder, self.modulation, self.channel, self.seed)
                    entries.append(Entry(label, rate, replace(link, blocks=blocks)))
        return entries

    def run(self, store: ResultStore, workers: Workers, progress: Progress = no_progress) -> None:
        """Add to the store what it lacks."""
        for done, entry in enumerate(self.entries):
            stage = f"{entry.label} at rate {entry.rate:.3f}"

            def report(*_: object, stage: str = stage, done: int = done) -> None:
                progress(stage, done / len(self.entries))

            report()
            tuned = partial(self._tuned, entry.link, workers)
            link = self._link(entry, store, partial(store.establish, compute=tuned))
            assert link is not None
            if not (at := self._crossing(entry, link, store)):
                campaign = store.campaign(_key(entry, link.fingerprint), link, workers, report)
                at = plans.search(campaign, self.target_fer, self.errors)
            if self.process and at:
                figures = partial(self.process.figures, link, at.ebn0_db, report)
                store.establish(*self._core_key(entry, link, at), figures)

    def link(self, entry: Entry, store: ResultStore) -> Link | None:
        """The entry's tuned link, if the store has its plan."""
        return self._link(entry, store, store.recall)

    def points(self, store: ResultStore, cycles: bool = True) -> list[ComparedPoint]:
        """For each entry, what the store holds of it."""
        points, firsts = [], dict[tuple[float, int], float | None]()
        for entry in self.entries:
            point = self._point(entry, store, cycles)
            first = firsts.setdefault((entry.rate, point.iterations), point.ebn0_db)
            if first is not None and point.ebn0_db is not None:
                point = replace(point, gap_db=point.ebn0_db - first)
            points.append(point)
        return points

    def _point(self, entry: Entry, store: ResultStore, cycles: bool) -> ComparedPoint:
        tuned = self.link(entry, store)
        link = tuned or entry.link
        code, count = link.code, link.settings.iterations
        updates = plans.edge_updates(code, count)
        lifted = updates * code.lifting_size * code.coupling_length
        point = ComparedPoint(
            code=entry.label,
            rate=link.rate,
            matched_rate=entry.rate,
            rows=code.rows,
            edges=len(code.edges),
            k=link.info_bits,
            n=link.sent_bits,
            blocks=link.blocks,
            iterations=count,
            edge_updates=updates,
            edge_updates_per_bit=lifted / code.info_bits,
            cycles=frame_cycles(code, count) if cycles and tuned else None,
            curve=store.error_curve(_key(entry, link.fingerprint), link, entry.label, self.errors),
        )
        if not (tuned and (at := self._crossing(entry, link, store))):
            return point
        deepest, core = curve_point(link, at.points[-1]), dict[str, Any]()
        if self.process and (stored := store.recall(*self._core_key(entry, link, at))):
            with store.damage_named():
                core = {key: float(stored[key]) for key in CORE_FIGURES}
        return replace(
            point,
            ebn0_db=at.ebn0_db,
            esn0_db=at.ebn0_db + link.symbol_gain_db,
            uncertainty_db=at.uncertainty_db,
            frames=deepest.frames,
            frame_errors=deepest.frame_errors,
            mean_iterations=deepest.mean_iterations,
            **core,
        )

    def _link(
        self, entry: Entry, store: ResultStore, fact: Callable[[str, str], Any]
    ) -> Link | None:
        link, code = entry.link, entry.link.code
        if self.tuning == "none":
            return link
        inputs = _digest(link.fingerprint, self.tuning, self.target_fer, float(self.effort))
        if (found := fact(f"plan/{_key(entry, inputs)}", inputs)) is None:
            return None
        with store.damage_named():
            key, order = (code.rows, BITS_PER_SYMBOL[self.modulation]), tuple(found["mapping"])
            plan = {code.rows: LayerPlan.from_json(found["plan"])}
            code = replace(code, plans=plan, mappings={key: order} if order else {})
        return replace(link, code=code)

    def _tuned(self, link: Link, workers: Workers) -> dict[str, Any]:
        job = workers.submit(plans.proposals, link, self.tuning, self.target_fer, self.effort)
        code = plans.best_measured(link, workers.result(job), self.target_fer, workers)
        order = code.mappings.get((code.rows, BITS_PER_SYMBOL[self.modulation]), ())
        return {"plan": code.plan.to_json(), "mapping": list(order)}

    def _crossing(self, entry: Entry, link: Link, store: ResultStore) -> Crossing | None:
        points = store.measured(_key(entry, link.fingerprint), link)
        return find_crossing(points, self.target_fer, self.errors)

    def _core_key(self, entry: Entry, link: Link, at: Crossing) -> tuple[str, str]:
        assert self.process is not None
        inputs = _digest(link.fingerprint, round(at.ebn0_db, 2), self.process.identity)
        return f"core/{_key(entry, inputs)}", inputs


def _key(entry: Entry, fingerprint: str) -> str:
    """With the fingerprint in its name, a run with other settings overwrites nothing."""
    return f"{entry.name}/{fingerprint[:8]}"


def _digest(*inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
