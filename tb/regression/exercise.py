"""One seeded run on a core: a timed burst, then good frames and every misuse in any order."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from esrl.hw.seam.architecture import Architecture
from esrl.hw.seam.core import Core
from esrl.tb.checking.cosim import Outcome, cosimulate
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.trials.decoder import check_cycles

_BURST = 4
_STALL_SHARES = 0.0, 0.0, 0.1, 0.5, 0.8


@dataclass(frozen=True)
class Exercise:
    """``spans`` holds the numbers of the frames that each kind of traffic sent."""

    scenario: Scenario
    seed: int
    spans: dict[str, list[int]]

    def play(self, core: Core, **options: Any) -> Outcome:
        """Run `cosimulate` with these options, and compare the burst with its prediction."""
        outcome = cosimulate(core, self.scenario, seed=self.seed, **options)
        if not isinstance(self.scenario, PacketScenario):
            check_cycles(self.scenario, _BURST, outcome)
        return outcome


def random_exercise(
    architecture: Architecture,
    seed: int,
    frames: int,
    bus_models: bool = True,
    script: type[Scenario] = Scenario,
) -> Exercise:
    """Kinds of traffic take turns until at least ``frames`` frames must come out.

    With ``bus_models``, cocotbext-axi then plays one more. With a `PacketScenario` as the
    ``script``, all is for the DMA top.
    """
    scenario = script(architecture)
    traffic = Traffic(scenario, seed)
    traffic.load()
    timed = traffic.descriptor(early_stop=0, syndrome=0)
    for tag in range(_BURST):
        traffic.frame(**asdict(replace(timed, tag=tag)))
    scenario.settle()

    spans: dict[str, list[int]] = {"timed": list(range(_BURST))}

    def add(kind: Callable[[], None]) -> None:
        first = len(scenario.frames)
        # The bench changes its stalls at once, so the frames before must be through.
        scenario.settle()
        scenario.stalls(*traffic.rng.choice(_STALL_SHARES, 2).tolist())
        traffic.frame()
        kind()
        traffic.frame(5)
        spans.setdefault(kind.__name__, []).extend(range(first + 1, len(scenario.frames) - 1))

    waiting: list[Callable[[], None]] = []
    due = _BURST
    while due < frames:
        if not waiting:
            kinds = [*traffic.error_cases(), *traffic.corner_cases()]
            waiting = [kinds[index] for index in traffic.rng.permutation(len(kinds))]
        first = len(scenario.frames)
        add(waiting.pop())
        due += sum(not frame.optional for frame in scenario.frames[first:])
    if bus_models:
        scenario.use_bus_models()
        add(traffic.protocol_cases()[seed % len(traffic.protocol_cases())])
    if isinstance(scenario, PacketScenario):
        scenario.odd_packets(traffic.frame, traffic.rng)
    return Exercise(scenario, seed, spans)
