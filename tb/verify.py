"""Is the Verilog of each top of a design the model, and how fast is it?"""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from esrl.hw.assembly.building import build_decoder, build_encoder
from esrl.hw.dma.top import DmaCore
from esrl.hw.nr.cores import LinkCore
from esrl.hw.seam.core import Core, check_is_core
from esrl.hw.settings.design import Design
from esrl.hw.system.tops import other_tops
from esrl.model.codes.code import Code
from esrl.model.link.results import FailingFrames
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_text, write_scratch
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.cosim import Mismatch, cosimulate
from esrl.tb.simulation.toolchain import run_verilator
from esrl.tb.trials.decoder import Verification, decoder_trial
from esrl.tb.trials.dma import DmaVerification, dma_trial
from esrl.tb.trials.encoder import EncoderVerification, encoder_trial
from esrl.tb.trials.link import LinkVerification, link_trial
from esrl.tb.trials.trial import Choices, Trial

_Core = TypeVar("_Core", bound=Core)


def verify(
    core: Core | Design,
    *,
    encoder: Core | None = None,
    dma: Sequence[DmaCore] | None = None,
    nr_link: Sequence[LinkCore] | None = None,
    rows: int | None = None,
    frames: int | None = None,
    seed: int = 0,
    length: int | None = None,
    code: Code | None = None,
    verilog: Path | str | None = None,
    replay: FailingFrames | None = None,
    until: int | None = None,
    waveform: Path | None = None,
    optimise: bool | None = None,
    progress: Progress = no_progress,
) -> Verification:
    """Time a burst of frames, then send noisy ones under random stalls, good and bad in turn.

    Every output and posterior is compared with the model, and the burst's cycles with the
    generator's prediction. The last frames go through cocotbext-axi's bus models. The design's
    other tops are tried first, and the waveform is that of the first that fails.

    Args:
        core: A design, all of whose tops are then built; or its decoder from `build_decoder`.
        encoder: An encoder to try beside that decoder.
        dma: DMA tops to try in place of those of a design with ``dma_bytes``.
        nr_link: The same for the 5G NR tops of a design with ``nr_link``.
        rows: Send frames of this rate only.
        frames: How many noisy frames to send. By default every rate gets one, and every kind of
            faulty frame is tried too.
        seed: Picks the frames, the stalls and the values that registers start with.
        length: Send frames of this many batches only.
        code: Time and send this code of a programmable core, in place of the first and all.
        verilog: A folder that `deliver` wrote, whose files are tested as they now are.
        replay: A campaign's failing frames, to send in place of the noisy ones.
        until: Try the decoder alone, and end after this frame, which keeps a waveform short.
        waveform: A file for a VCD.
        optimise: Whether to compile the Verilog for a quick run, or quickly. By default the
            length of the run decides.
        progress: Called with the name of each stage and the share of it that is done.
    """
    choices = Choices(seed, rows, frames, length, code, replay)
    progress("Generating the Verilog", None)
    if isinstance(core, Design):
        encoder = encoder or (build_encoder(core) if core.encoder else None)
        core = build_decoder(core)
    check_is_core(core)
    # What the decoder's trial refuses is refused before any long work.
    trial = decoder_trial(core, choices)
    if until is None:
        others = other_tops(core, encoder, dma, nr_link)
    else:
        others = []
        trial.script.end_after(until)
    if verilog is not None:
        core, *others = (with_verilog(top, Path(verilog)) for top in (core, *others))

    results, faults = [], list[Mismatch]()
    options: dict[str, Any] = {"seed": seed, "optimise": optimise, "progress": progress}
    for top in others:
        wave = None if faults else waveform
        results.append(_play(top, trial_of(top, choices), waveform=wave, **options))
        name = "encoder" if isinstance(results[-1], EncoderVerification) else top.top
        faults += [Mismatch(None, f"{name}: {fault}") for fault in results[-1].failures]
    result = _play(core, trial, waveform=None if faults else waveform, **options)
    return replace(
        result,
        failures=faults + result.failures,
        encoder=next((each for each in results if isinstance(each, EncoderVerification)), None),
        dma=[each for each in results if isinstance(each, DmaVerification)],
        nr_link=[each for each in results if isinstance(each, LinkVerification)],
    )


def trial_of(top: Core, choices: Choices) -> Trial[Any]:
    if isinstance(top, LinkCore):
        return link_trial(top, choices)
    if isinstance(top, DmaCore):
        return dma_trial(top, choices)
    return encoder_trial(top, choices) if top.encodes else decoder_trial(top, choices)


def verify_top(
    top: Core, seed: int = 0, rows: int | None = None, frames: int | None = None, **options: Any
) -> Any:
    """The result of one top's trial. ``options`` are those of `cosimulate`."""
    return _play(top, trial_of(top, Choices(seed, rows, frames)), seed=seed, **options)


def _play(top: Core, trial: Trial[Any], **options: Any) -> Any:
    return trial.conclude(cosimulate(top, trial.script, **options))


def with_verilog(core: _Core, folder: Path) -> _Core:
    """The core with the Verilog that is in a folder, perhaps edited since it was generated.

    Its files go through the preprocessor, so their defines and includes count. Our models of
    its macros are read too.
    """
    files = [folder / name for name in core.verilog_files()]
    if (models := folder / f"{core.top}_macro_models.v").is_file():
        files.append(models)
    text = "\n".join(map(read_text, files))
    with tempfile.TemporaryDirectory() as scratch:
        write_scratch(Path(scratch, f"{core.top}.v"), text)
        options = "-E", "-P", "+define+ESRL_STRICT_RAM", f"-I{folder.resolve()}"
        text = run_verilator([*options, Path(scratch, f"{core.top}.v")], Path(scratch))
    modules: dict[str, str] = {}
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.S)
    for module in re.finditer(r"\bmodule\s+(\w+).*?\bendmodule\b", text, re.S):
        if module[1] in modules:
            raise EsrlError(f"the Verilog in {folder} defines the module {module[1]} twice")
        modules[module[1]] = module[0] + "\n"
    for name in sorted(core.modules.keys() - modules.keys()):
        if name == core.top or any(re.search(rf"\b{name}\b", body) for body in modules.values()):
            raise EsrlError(
                f"the Verilog in {folder} lacks the module {name}; "
                f"put it, or an `include of it, in {[*core.verilog_files()][-1]}"
            )
    return replace(core, modules=modules)
