"""Everything that decides a campaign's frames, and the simulation of a run of them."""

import hashlib
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code, check_is_code
from esrl.model.codes.compound import fold
from esrl.model.decoding.check_rules import ROUNDING
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.link.channels.interleaving import chosen_interleaver
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL, check_link, symbol_gain_db
from esrl.model.support.arguments import make_typed
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.model.link.trial import Trial

MAX_SEED = (1 << 63) - 1

# Stored fingerprints hash these fields always, in this order. Never add to them: a later field
# counts only where it leaves its default, so that results from before it existed still match.
_FIRST_SETTINGS = "algorithm", "iterations", "window", "step", "stop", "scale", "natural_order"
_FIRST_WORDS = "channel_bits", "message_bits", "posterior_bits", "symbol_level"

OwnChannel = Callable[[NDArray[np.int8], float, np.random.Generator], Any]
OwnDecoder = Callable[[NDArray[np.float64]], Any]

_latest: list[tuple["Link", "Trial"]] = []
_building = threading.Lock()


@dataclass(frozen=True)
class Link:
    """A code, its decoder, the channel and the seed.

    Args:
        code: The code, pruned to its rate.
        settings: The decoder.
        modulation: ``bpsk``, ``qpsk``, ``16qam``, ``64qam``, ``256qam`` or ``1024qam``.
        channel: ``awgn``, ``rayleigh``, or the binary symmetric ``bsc`` or erasure ``bec``. Or
            your own ``channel(bits, ebn0_db, rng)``, which returns an LLR for each of the
            (frames, sent_bits) bits, and draws from the NumPy generator that it is given.
        seed: Decides every frame's bits and noise.
        erased: Codeword bits that are not sent, to match a rate that whole columns cannot.
        blocks: Codewords in a frame. Each is decoded on its own, and the frame fails with any.
        interleaver: ``none``; ``nr``, that of TS 38.212; or ``mapped``, which is that after the
            code's own order of columns. None takes ``mapped`` if the code has one, else ``none``.
        fast_noise: Draw the noise of QAM and of fading as that of BPSK over AWGN always is. It has
            the same distribution, but a seed then gives other frames.
        decoder: Your own ``decoder(llrs)``, in place of ``settings``. It gets (frames, code_bits)
            true LLRs, 0 where punctured, and returns the bits of the codewords or the messages.
        label: A name for your own decoder and channel. A checkpoint needs one, since it cannot
            see when they change.
    """

    code: Code
    settings: DecoderSettings = field(default_factory=DecoderSettings)
    modulation: str = "bpsk"
    channel: str | OwnChannel = "awgn"
    seed: int = 0
    erased: range = range(0)
    blocks: int = 1
    interleaver: str | None = None
    fast_noise: bool = False
    decoder: OwnDecoder | None = None
    label: str | None = None

    def __post_init__(self) -> None:
        check_is_code(self.code)
        if callable(self.settings):
            raise EsrlError("settings is a callable; give a decoder of your own as decoder=…")
        make_typed(self, "channel", "decoder")
        check_link(self.modulation, "awgn" if callable(self.channel) else self.channel)
        self._check_own_parts()
        code = self.code.circulant_form if self.settings.lanes else self.code
        object.__setattr__(self, "code", self.settings.form(code if code.compound else self.code))
        if self.interleaving != "none" and self.modulation == "bpsk":
            raise EsrlError(f"the interleaver is {self.interleaver}, and bpsk has nothing to mix")
        if not 0 <= self.seed <= MAX_SEED:
            raise EsrlError(f"the seed is {self.seed}; use 0 to {MAX_SEED}")
        if self.blocks < 1:
            raise EsrlError(f"a frame has {self.blocks} blocks; use 1 or more")

    def _check_own_parts(self) -> None:
        if self.decoder is not None and not callable(self.decoder):
            raise EsrlError(f"decoder = {self.decoder!r:.60}; give a callable, or use settings")
        if self.decoder and self.settings != DecoderSettings():
            raise EsrlError("the link has a decoder of its own, which would ignore the settings")
        if callable(self.channel) and (self.interleaver not in (None, "none") or self.fast_noise):
            raise EsrlError("a channel of your own does its own interleaving, and draws its noise")
        if self.label is not None and not self.own_parts:
            raise EsrlError("a label names a decoder or a channel of your own, and there is none")

    @property
    def own_parts(self) -> dict[str, str]:
        """The name of the user's own decoder, channel or both."""
        parts = {"decoder": self.decoder, "channel": self.channel}
        return {part: name_of(given) for part, given in parts.items() if callable(given)}

    @property
    def channel_name(self) -> str:
        return f"own {name_of(self.channel)}" if callable(self.channel) else self.channel

    @property
    def interleaving(self) -> str:
        """The name of the interleaver that is used."""
        if callable(self.channel):
            return "none"
        return chosen_interleaver(self.code, BITS_PER_SYMBOL[self.modulation], self.interleaver)

    @property
    def symbol_gain_db(self) -> float:
        """Es/N0 less Eb/N0."""
        return symbol_gain_db(self.rate, self.modulation)

    @property
    def info_bits(self) -> int:
        return self.code.info_bits * self.blocks

    @property
    def sent_bits(self) -> int:
        return (self.code.sent_bits - len(self.erased)) * self.blocks

    @property
    def rate(self) -> float:
        return self.info_bits / self.sent_bits

    @cached_property
    def identity(self) -> dict[str, object]:
        """What two links must share for their counts to be added, by name."""
        code = self.code
        settings = _identifying(self.settings, DecoderSettings(), _FIRST_SETTINGS)
        settings.pop("fixed_point", None)
        if settings.pop("lanes", None) and code.compound:
            settings["words of a column"] = fold(code.lifting_size, self.settings.lanes or 1)
            settings["structure"] = _digest((code.accumulator, code.subcode))
        words = _identifying(self.settings.fixed_point, FixedPoint(), _FIRST_WORDS)
        level = self.settings.fixed_point.for_code(code).level(self.rate)
        words.update(symbol_level=level, rounding=ROUNDING)
        # Not the code's own fingerprint: the plans of other rates do not touch these frames.
        sizes = (code.lifting_size, code.coupling_width, code.coupling_length)
        graph = (code.edges.tolist(), code.tail_edges.tolist(), code.sent_columns.tolist())
        later: dict[str, object] = {}
        if self.interleaving != "none":
            later["interleaver"] = self.interleaving
        if self.fast_noise and (self.modulation != "bpsk" or self.channel == "rayleigh"):
            later["noise"] = "fast"
        if self.erased.step != 1:
            later["step of the erased bits"] = self.erased.step
        if self.own_parts:
            later |= {"own parts": self.own_parts, "label": self.label}
        if self.interleaving == "mapped":
            later["mapping"] = _digest(code.mappings[code.rows, BITS_PER_SYMBOL[self.modulation]])
        return {
            "code": _digest((sizes, graph, *code.irregular_bits)),
            **settings,
            **(words if self.settings.fixed else {}),
            "layer plan": _digest(self.settings.plan(code).to_json()),
            "modulation": self.modulation,
            "channel": self.channel_name,
            "seed": self.seed,
            "erased bits": (self.erased.start, self.erased.stop),
            "blocks": self.blocks,
            **later,
        }

    @cached_property
    def fingerprint(self) -> str:
        return _digest(self.identity)

    def trial(self) -> "Trial":
        """The link's simulator. The latest is kept, since a Dask worker gets a new copy of us."""
        with _building:
            if not _latest or not self._runs_as(*_latest[0]):
                _latest[:] = [(self, self.build_trial())]
            return _latest[0][1]

    def _runs_as(self, other: "Link", trial: "Trial") -> bool:
        """Callables, and a rule that was defined anew, may differ under one fingerprint."""
        same_rule = bool(self.decoder) or trial.decoder.rule == self.settings.rule
        same_parts = (self.decoder, self.channel) == (other.decoder, other.channel)
        return self.fingerprint == other.fingerprint and same_rule and same_parts

    def build_trial(self) -> "Trial":
        """A simulator of its own. Reading and plotting results do without these imports."""
        from esrl.model.link.own import OwnTrial
        from esrl.model.link.trial import Trial

        if self.decoder or callable(self.channel):
            return OwnTrial(self)
        channel = self.modulation, self.channel, self.erased, self.interleaver, self.fast_noise
        return Trial(self.code, self.settings, *channel)


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


@dataclass(frozen=True)
class Batch:
    """A run of frames, with an entry for each failing one so that it can be cut at any of them.

    ``iterations_to`` sums the iterations up to and including each failing frame.
    """

    frames: int
    iterations: int
    cpu_seconds: float
    failing: NDArray[np.int64]
    bit_errors: NDArray[np.int64]
    undetected: NDArray[np.bool_]
    iterations_to: NDArray[np.int64]


def simulate_batch(link: Link, ebn0_db: float, first: int, frames: int) -> Batch:
    """Simulate frames ``first`` onwards; ``failing`` counts from ``first``."""
    trial, shape = link.trial(), (frames, link.blocks)
    start = time.thread_time()
    outcomes = trial.run(ebn0_db, link.seed, first * link.blocks, frames * link.blocks)
    bit_errors = outcomes.bit_errors.reshape(shape).sum(axis=1, dtype=np.int64)
    iterations = outcomes.iterations.reshape(shape).sum(axis=1, dtype=np.int64).cumsum()
    failing = np.flatnonzero(bit_errors)
    undetected = np.all(outcomes.satisfied.reshape(shape)[failing], axis=1)
    spent = time.thread_time() - start
    return Batch(
        frames,
        int(iterations[-1]),
        spent,
        failing,
        bit_errors[failing],
        undetected,
        iterations[failing],
    )


def _identifying(settings: Any, defaults: Any, always: tuple[str, ...]) -> dict[str, object]:
    values, usual = asdict(settings), asdict(defaults)
    later = sorted(name for name in values if name not in always and values[name] != usual[name])
    return {name: values[name] for name in (*always, *later)}


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
