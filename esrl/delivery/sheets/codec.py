"""The sheets of the decoder and the encoder. They leave out what a design does not have."""

from dataclasses import dataclass
from functools import partial

from esrl.delivery.common.markdown import bullets, diagram, section, span, table
from esrl.delivery.common.naming import plain_name
from esrl.delivery.sheets import parts
from esrl.delivery.sheets.guidance import (
    Findings,
    area_section,
    error_rate_section,
    warnings_section,
)
from esrl.delivery.sheets.timing import Timing, members
from esrl.hw.protocol.frames import input_beats, output_beats, output_mask
from esrl.hw.protocol.interface import ERROR_MEANINGS, Descriptor, Error, Status
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.core import Core
from esrl.hw.settings.limits import keeps_its_size
from esrl.model.codes.code import Code
from esrl.tb.checking.encoding import EncoderOracle
from esrl.tb.checking.oracle import shown_columns

_ZERO, _IGNORED = "Set to 0.", "Ignored."
# If one iteration takes this share of the cycles of all, the streams are what limits a decoder.
_INPUT_BOUND = 0.9


@dataclass(frozen=True)
class _Features:
    """What the frames of a core can be."""

    coupled: bool
    lengths: bool
    rates: bool
    increments: bool

    @classmethod
    def of(cls, core: Core) -> "_Features":
        design = core.design
        coupled = design.coupling_width > 0
        lengths = core.encodes or any(design.lengths(code) != range(1, 2) for code in design.codes)
        rates = any(len(design.row_counts(code)) > 1 for code in design.codes)
        increments = design.harq_processes > 0
        if core.encodes:
            increments = design.contract.takes_increments and rates
        return cls(coupled, coupled or lengths, rates, increments)


def code_row(number: int, code: Code) -> dict[str, object]:
    """The cells that start a row of every table of speeds."""
    return {
        "`code`": number,
        "Name": f"`{plain_name(code.name)}`",
        "`rows`": code.rows,
        "Rate": f"{code.rate:.3f}",
        "K": code.info_bits,
        "N": code.sent_bits,
    }


def _speed(bits_a_cycle: float) -> str:
    """A core of few lanes gives hundredths of a bit, which two decimals would hardly show."""
    return f"{bits_a_cycle:.2f}" if bits_a_cycle >= 1 else f"{bits_a_cycle:#.3g}"


def _codes(core: Core) -> str:
    design, has = core.design, _Features.of(core)
    rows = []
    for number, code in enumerate(design.codes):
        row = {"`code`": number, "Name": f"`{plain_name(code.name)}`", "Z": code.lifting_size}
        if has.coupled:
            row["ω"] = code.coupling_width
        if has.lengths:
            row["Own L"] = code.coupling_length
            row["`length`"] = "any" if core.encodes else span(design.lengths(code))
        row |= {
            "`rows`": span(design.row_counts(code)),
            "Information columns": output_columns(code),
        }
        if any(map(_unsent, design.codes)):
            row["Not sent"] = _unsent(code)
        rows.append(row)
    return section("Codes", table(list(rows[0]), (list(row.values()) for row in rows)))


def _unsent(code: Code) -> str:
    places = []
    for part, columns in (("batch", code.punctured), ("tail", code.tail_punctured)):
        if columns:
            where = f" of each {part}" if code.coupling_width else ""
            places.append(f"column {span(columns)}{where}")
    for word, ranges in (("punctured", code.punctured_bits), ("shortened", code.shortened_bits)):
        places += [f"{word} bits {first} to {stop - 1}" for first, stop in ranges]
    return "; ".join(places)


def _beats(core: Core, input_bits: int, output_bits: int) -> str:
    design, has = core.design, _Features.of(core)
    lanes = design.framing.sent_lanes, design.framing.message_lanes
    incoming, outgoing = lanes[::-1] if core.encodes else lanes
    beat, ends = design.framing.wording(incoming, has.coupled)
    word = "A codeword is its information columns and then `rows` parity columns."
    if has.coupled:
        word = (
            "A codeword is L batches, each of information columns and then `rows` parity columns, "
            "followed by ω tails of `rows` columns."
        )
    elif has.lengths:
        word += " A frame holds `length` codewords, one after another."
    odd = ""
    if any(code.has_bit_ranges for code in design.codes):
        odd += " A column's bits that are not sent are left out, and the others close up."
    if any(code.accumulator for code in design.codes):
        odd += " The parity of a DVB-S2 code is in the standard's order, cut every Z values."
    if any(code.fill_bits for code in design.codes):
        odd += " The zeros that fill a codeword up are one more short column."
    return (
        f"{word} A column has Z values. A beat carries {beat}, value 0 in the lowest bits: "
        f"`s_axis_tdata[{incoming * input_bits - 1}:0]` and "
        f"`m_axis_tdata[{outgoing * output_bits - 1}:0]`. {ends}{odd} "
        "Spare input bits are ignored, and spare output bits are 0."
    )


def _resizes(core: Core, code: Code) -> bool:
    return len(core.design.sizes_of(code)) > 1


def _descriptor(core: Core) -> str:
    design, has = core.design, _Features.of(core)
    own = {name: f"Must be {value}." for name, value in design.fixed_fields.items()}
    if not design.window:
        own.setdefault("iterations", "The most iterations, 1 or more.")
    if not has.rates:
        own["rows"] = "The code's rows, as the table of codes has them."
    if not has.coupled:
        own["length"] = "Codewords in the frame; 0 for the code's own L." if has.lengths else _ZERO
    own["code"] = "Number of the code." if len(design.codes) > 1 or design.loadable else _ZERO
    if not has.increments:
        own["first_row"] = _ZERO
    own["lifting_size"] = "0, or the code's Z."
    if not core.encodes and (design.loadable or any(map(partial(_resizes, core), design.codes))):
        own["lifting_size"] = f"0 for the code's own Z, or one of {span(design.lifting_sizes)}."
        if any(map(keeps_its_size, design.codes)):
            own["lifting_size"] += " A compound code, or one with ranges of bits, keeps its own."
    if core.encodes:
        own |= dict.fromkeys(
            ("iterations", "process", "early_stop", "syndrome", "core_syndrome", "combine"),
            _IGNORED,
        )
        if any(len(design.contract.encoder_sizes(code)) > 1 for code in design.codes):
            own["lifting_size"] += (
                " For a rate-compatible block code also a divisor of Z, from 2 up."
            )
    elif design.harq_processes:
        own["process"] = f"HARQ process, below {design.harq_processes}."
    else:
        own |= {"process": _ZERO, "combine": _ZERO}
    return section("Descriptor", parts.word_table(Descriptor, own))


def _status(core: Core) -> str:
    design, errors, own = core.design, dict(ERROR_MEANINGS), {}
    if core.encodes:
        own = {"iterations": "0.", "satisfied": "0."}
        del errors[Error.EMPTY_PROCESS]
        errors[Error.NONE] = "The frame was encoded as described."
        errors[Error.EARLY_LAST] = "`tlast` came early. The missing bits count as 0."
        errors[Error.BAD_RATE] = "The core is not built for `rows`."
        errors[Error.BAD_FIELD] = "`lifting_size` is out of range."
        errors[Error.BAD_INCREMENT] = "`first_row` is out of range."
    else:
        if not design.window:
            own = {"iterations": "Iterations used."}
        if not design.harq_processes:
            errors[Error.EMPTY_PROCESS] = "`combine` is not 0."
            errors[Error.BAD_INCREMENT] = "`first_row` is not 0."
    return section(
        "Status",
        parts.word_table(Status, own),
        parts.error_table(errors),
        "A frame with error 3 or above is answered by one beat of zeros.",
    )


def _decoder_data(core: Core) -> str:
    design, fixed, has = core.design, core.design.fixed_point, _Features.of(core)
    output = "decisions, one bit each, on the information columns"
    if has.coupled:
        output += " of each batch"
    if design.soft_output:
        output = f"{fixed.posterior_bits}-bit posteriors, signed like the input, on all columns"
        output += ", punctured ones included" if any(map(_unsent, design.codes)) else ""
    items = [
        f"In: {fixed.channel_bits}-bit two's complement values, positive for bit 0, for every bit "
        "that is sent. Scale them so that a noiseless BPSK symbol is the level given under Timing, "
        f"and clip them to ±{fixed.channel_max}.",
        f"Out: {output}.",
    ]
    if has.increments:
        order = ": those of each batch, and then those of each tail" if has.coupled else ""
        items.append(
            "A HARQ increment, with `combine` and `first_row`, holds only the parity columns of "
            f"the rows from `first_row` to `rows` − 1{order}."
        )
    return section("Data", _beats(core, fixed.channel_bits, design.output_bits), bullets(items))


def _decoder_timing(core: Core, findings: Findings | None) -> Timing:
    design, architecture = core.design, core.architecture
    clock_mhz = findings.synthesis.size.clock_mhz if findings else None
    timing = Timing(
        "Computed by a cycle model, which `esrl verify` checks on the Verilog, with no stall "
        f"outside the core. Each frame has its code's own size, and runs {design.iterations} full "
        f"iteration{'s' if design.iterations > 1 else ''}. Cycles a frame run from first beat in "
        "to first beat in, back to back. Latency is the cycles from first beat in to last beat "
        "out, in an idle core."
    )
    if design.harq_processes:
        timing.method += " A retransmission takes at most the cycles of a frame of its `rows`."
    if clock_mhz:
        timing.method += " Mb/s counts information bits at the estimated clock."
    for number, member, shown in members(core):
        carried = output_mask(member, shown_columns(design, design.codes[number]))
        cycles = architecture.frame_cycles(member)
        row = code_row(number, member) | {
            "Level": f"{design.fixed_point.for_code(member).level(member.rate):.1f}",
            "Beats in": input_beats(design.framing, member, member.sent_columns),
            "Beats out": output_beats(design.framing, member, carried),
            architecture.iteration_heading: architecture.iteration_cycles(member),
            "Cycles a frame": f"{cycles:.10g}",
            "Latency": architecture.frame_latency(member),
            "Information bits a cycle": _speed(member.info_bits / cycles),
        }
        if clock_mhz:
            row["Mb/s"] = f"{member.info_bits / cycles * clock_mhz:.1f}"
        timing.add(row, shown)
    return timing


def _decoder_warnings(core: Core) -> list[str]:
    design, items = core.design, []
    if design.settings().stop != "checked":
        items.append(
            "**Without `syndrome`, a right frame may lack `satisfied`.** The flag then needs a "
            "whole iteration in which no sign changed."
        )
    if design.contract.checks_core_rows and any(
        design.row_counts(code)[-1] > code.min_rows for code in design.codes
    ):
        items.append(
            "**At low rates, acknowledge with `core_syndrome`.** A few parity bits stay wrong long "
            "after the message is right, so `syndrome` seldom sets `satisfied` there."
        )
    items.append(
        "**An input of zeros gives a word of zeros, with `satisfied` set.** That is a codeword, so "
        "check the signal's presence, or a CRC, outside the core."
    )
    highest = design.code.pruned(design.row_counts(design.code)[0])
    cycles = partial(core.architecture.frame_cycles, highest)
    can_widen = (
        "stream_lanes" not in design.contract.lacks and design.beat_lanes < design.lifting_size
    )
    if can_widen and design.iterations > 1 and cycles(1) >= _INPUT_BOUND * cycles():
        items.append(
            "**The streams set the pace at the highest rate,** so fewer iterations gain little. "
            "More `stream_lanes` would gain more."
        )
    return items


def design_settings(core: Core) -> dict[str, object]:
    """A decoder's settings, in words, but for the features that it lacks."""
    fixed = core.design.fixed_point
    bits = fixed.channel_bits, fixed.message_bits, fixed.posterior_bits
    own = core.architecture.settings().items()
    return {
        **{name: value for name, value in own if value not in (0, "none")},
        "Check rule": core.design.check_rule,
        "Bits of channel values, messages, posteriors": ", ".join(map(str, bits)),
    }


def _decoder_diagram(core: Core) -> str:
    design = core.design
    lanes, bits = design.framing.sent_lanes, design.fixed_point.channel_bits
    intake = "Input: checks the descriptor, and takes the channel values"
    if design.harq_processes:
        intake += f"; adds the sums of one of {design.harq_processes} HARQ processes"
    tables = "s_axil: tables" if core.architecture.registers else ""
    values = "posteriors" if design.soft_output else "bits"
    return diagram(
        f"s_axis: up to {lanes} values of {bits} bits a beat, and the descriptor",
        [
            (intake, ""),
            (core.architecture.outline, tables),
            (f"Output: the {values}, with the iterations and the parity flag", ""),
        ],
        f"m_axis: up to {design.framing.message_lanes} {values} a beat, and the status",
    )


def decoder_sheet(core: Core, findings: Findings | None = None) -> dict[str, str]:
    design, timing = core.design, _decoder_timing(core, findings)
    blocks = (
        f"For 5G NR code blocks, start with `{design.prefix}_nr_receiver.md` and "
        f"`{design.prefix}_nr_sender.md`."
    )
    return parts.sheet_files(
        core,
        timing,
        "An LDPC decoder with one clock, and an AXI4-Stream each way. A frame is one packet, and "
        "gets one packet back, in order.",
        blocks if design.nr_link else "",
        _decoder_diagram(core),
        table(("Setting", "Value"), design_settings(core).items()),
        warnings_section(core, _decoder_warnings(core)),
        _codes(core),
        timing.section(core),
        area_section(findings),
        error_rate_section(findings),
        _decoder_data(core),
        _descriptor(core),
        _status(core),
        parts.table_registers(core) if design.loadable else "",
    )


def encoder_sheet(core: Core) -> dict[str, str]:
    design, has, oracle = core.design, _Features.of(core), EncoderOracle(core.design)
    timing = Timing(
        "The most cycles from first beat in to first beat in, back to back, for frames of the "
        "code's own size."
    )
    for number, member, shown in members(core):
        asked = Descriptor(code=number, rows=member.rows)
        cycles = core.architecture.encoder_cycles(member)
        speed = {
            "Beats in": len(oracle.message_slots(*oracle.block(asked))),
            "Beats out": oracle.sent_beats(asked),
            "Cycles a frame": cycles,
            "Information bits a cycle": _speed(member.info_bits / cycles),
        }
        timing.add(code_row(number, member) | speed, shown)
    items = [
        f"In: the message bits{' of each batch' if has.coupled else ''}, column by column.",
        "Out: every bit that is sent, as the decoder takes them.",
    ]
    if has.increments:
        items.append(
            "With `first_row`, only the parity of the rows from there on leaves: the increment of "
            "a HARQ exchange."
        )
    return parts.sheet_files(
        core,
        timing,
        "The encoder of the codes below. Its descriptor and status are laid out as the decoder's.",
        diagram(
            f"s_axis: up to {design.framing.message_lanes} message bits a beat, and the descriptor",
            [("Encoder: passes the message on, and works out the parity of the frame's rows", "")],
            f"m_axis: up to {design.framing.sent_lanes} bits a beat, and the status",
        ),
        warnings_section(core),
        _codes(core),
        timing.section(core),
        section("Data", _beats(core, 1, 1), bullets(items)),
        _descriptor(core),
        _status(core),
    )
