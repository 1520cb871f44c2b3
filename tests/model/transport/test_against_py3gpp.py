"""The transport-block chain against py3gpp 0.6.0, an independent reading of TS 38.212.

Where py3gpp departs from the standard, the helpers below steer around it and say why.
"""

import importlib
from functools import cache

import numpy as np
import py3gpp
import pytest

from esrl.model.transport.chain import Receiver, transmit
from esrl.model.transport.rate_matching import Transmission
from esrl.model.transport.segmentation import TransportFormat

their_encoding = importlib.import_module("py3gpp.nrLDPCEncode")
their_matching = importlib.import_module("py3gpp.nrRateMatchLDPC")
their_recovery = importlib.import_module("py3gpp.nrRateRecoverLDPC")

MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16QAM", 6: "64QAM", 8: "256QAM"}

# The last (A, R) on one side of a boundary, and what changes on the other.
SIZE_BOUNDARIES = [
    (176, 0.5, "lifting_size"),  # B = 192, 560 and 640 set the columns of base graph 2
    (544, 0.5, "lifting_size"),
    (624, 0.5, None),
    (292, 0.8, "base_graph"),
    (3824, 0.5, "base_graph"),
    (3824, 0.8, "crc"),
    (3824, 0.2, "blocks"),
    (7608, 0.2, "blocks"),
    (11424, 0.2, "blocks"),
    (8424, 0.8, "blocks"),
    (16824, 0.8, "blocks"),
    (25248, 0.8, "blocks"),
]
RATE_BOUNDARIES = [(293, 0.67), (3824, 0.67), (3825, 0.25), (9000, 0.25)]
BOUNDARIES = [(size + step, rate) for size, rate, _ in SIZE_BOUNDARIES for step in (0, 1, 8)]
BOUNDARIES += [(size, rate + step) for size, rate in RATE_BOUNDARIES for step in (0, 1e-4)]


def case(seed):
    """Boundaries first; then low rates, repetition, short outputs and limited buffers in turn."""
    rng = np.random.default_rng(seed)
    size, rate = int(np.exp(rng.uniform(np.log(16), np.log(20000)))), rng.uniform(0.1, 0.95)
    kind = ("low", "repeated", "short", "limited", "any", "any")[seed % 6]
    if seed < len(BOUNDARIES):
        (size, rate), kind = BOUNDARIES[seed], "any"
    if kind == "low":
        rate = rng.uniform(0.03, 0.19)
    limit = int(size * rng.uniform(1.1, 1.9)) + 32 if kind == "limited" else None
    form = TransportFormat(size, rate, limit)
    coded = {
        "repeated": form.blocks * form.buffer_length * rng.uniform(1.1, 3.2),
        "short": form.blocks * (form.block_bits - 2 * form.lifting_size) * rng.uniform(0.5, 0.9),
    }.get(kind, size / rate)
    order = int(rng.choice(list(MODULATIONS)))
    layers = int(rng.integers(1, 5)) if seed % 12 == 11 else 1
    coded = max(int(coded) // (order * layers), 1) * order * layers
    version = 0 if kind == "short" else int(rng.integers(4))
    return form, Transmission(coded, version, order, layers), rng


CASES = range(200)
their_table = cache(their_encoding._load_basegraph)


def their_codewords(bits, rate):
    info = py3gpp.nrDLSCHInfo(len(bits), rate)
    blocks = py3gpp.nrCodeBlockSegmentLDPC(py3gpp.nrCRCEncode(bits, info["CRC"])[:, 0], info["BGN"])
    size = info["Zc"]
    if info["BGN"] == 1 or info["K"] > 640:
        return info, py3gpp.nrLDPCEncode(blocks, info["BGN"], algo="thangaraj")
    # Difference 1: for base graph 2 up to K = 640, py3gpp takes the shifts of another lifting
    # size's set. Clause 5.3.2 takes the set that holds Zc, so we hand its encoder that one.
    index = next(i for i, sizes in enumerate(their_encoding.getZarray()) if size in sizes)
    word = their_encoding._encode_thangaraj(their_table(index, 2), size, blocks[:, 0].clip(0))
    word[: info["K"]][blocks[:, 0] < 0] = -1
    return info, word[2 * size :, None].astype(int)


def their_parameters(info, form, sent):
    """Difference 2: py3gpp has no limited buffer and sends one layer only. For those cases its
    per-block functions get (E, k0, Ncb), worked out here in the words of clause 5.4.2.1."""
    blocks, unit = info["C"], sent.layers * sent.modulation_order
    length = min(info["N"], int((form.limited_buffer or 1e9) * 1.5 / blocks))
    numerators, columns = {1: ((0, 17, 33, 56), 66), 2: ((0, 13, 25, 43), 50)}[info["BGN"]]
    start = int(numerators[sent.redundancy_version] * length / (columns * info["Zc"])) * info["Zc"]
    for block in range(blocks):
        rounded = np.floor if block <= blocks - sent.coded_bits / unit % blocks - 1 else np.ceil
        yield unit * int(rounded(sent.coded_bits / (unit * blocks))), start, length


@pytest.mark.slow
@pytest.mark.parametrize("seed", CASES)
def test_the_coded_bits_and_the_soft_buffer_agree(seed):
    form, sent, rng = case(seed)
    bits = rng.integers(2, size=form.size)
    info, words = their_codewords(bits, form.rate)
    ours = (form.base_graph, form.blocks, form.lifting_size, form.filler_bits, form.crc.length)
    assert ours == tuple(info[key] for key in ("BGN", "C", "Zc", "F", "L"))

    order, parameters = sent.modulation_order, list(their_parameters(info, form, sent))
    link = sent.redundancy_version, MODULATIONS[order], sent.layers
    whole = form.limited_buffer is None and sent.layers == 1
    if whole:
        expected = py3gpp.nrRateMatchLDPC(words, sent.coded_bits, *link)
    else:
        expected = np.concatenate(
            [
                their_matching._rateMatch(word[:length], count, start, length, order)
                for word, (count, start, length) in zip(words.T, parameters, strict=True)
            ]
        )
    assert np.array_equal(transmit(bits, form, sent), expected)

    llrs = rng.integers(-99, 100, sent.coded_bits).astype(float)
    receiver = Receiver(form)
    receiver.combine(llrs, sent)
    if whole:
        buffer = py3gpp.nrRateRecoverLDPC(llrs, form.size, form.rate, *link).T
    else:
        parts = np.split(llrs, np.cumsum([count for count, _, _ in parameters])[:-1])
        buffer = [
            their_recovery._rateRecover(part, info, start, length, order)
            for part, (_, start, length) in zip(parts, parameters, strict=True)
        ]
    assert np.array_equal(form.code.puncture(receiver.llrs), buffer)


def test_the_cases_reach_every_corner():
    cases = [case(seed)[:2] for seed in CASES]
    corners = {
        "below 1/5": lambda f, t: f.size / t.coded_bits < 0.2,
        "repetition": lambda f, t: t.coded_bits > f.blocks * f.buffer_length,
        "ends before the filler": lambda f, t: (
            f.filler_bits > 0
            and t.redundancy_version == 0
            and t.coded_bits / f.blocks < f.block_bits - 2 * f.lifting_size
        ),
        "limited": lambda f, t: f.buffer_length < f.code.sent_bits,
        "unequal blocks": lambda f, t: t.coded_bits // t.modulation_order % f.blocks > 0,
        "layers": lambda f, t: t.layers > 1,
    }
    for name, reached in corners.items():
        assert sum(reached(*pair) for pair in cases) >= 8, name
    assert len({(f.base_graph, t.redundancy_version) for f, t in cases}) == 8
    for size, rate, changes in SIZE_BOUNDARIES:
        below, above = TransportFormat(size, rate), TransportFormat(size + 1, rate)
        assert changes is None or getattr(below, changes) != getattr(above, changes)


def test_py3gpp_breaks_the_parity_checks_of_small_blocks():
    """Difference 1, shown: were this to fail, the detour in `their_codewords` could go."""
    from esrl.model.codes.coupling import is_codeword
    from esrl.model.codes.nr import nr_code

    code = nr_code(2, 20)
    message = np.random.default_rng(0).integers(2, size=(code.info_bits, 1))
    word = np.concatenate([message[:40], py3gpp.nrLDPCEncode(message, 2, algo="thangaraj")])
    assert not is_codeword(code, word.T)[0]
