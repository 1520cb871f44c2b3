"""A user's own decoder and channel in a link."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import esrl
from esrl.model.link.results import read_results

CODE = esrl.load_code("wifi-648-r12")
FLOAT = esrl.DecoderSettings(algorithm="nms", iterations=20)


def counted(link, ebn0_db=1.5, frames=400, workers=1, **more):
    found = esrl.simulate(link, ebn0_db, frames=frames, workers=workers, diagnose=False, **more)
    return replace(found.points[0], seconds=0, cpu_seconds=0)


def awgn(bits, ebn0_db, rng):
    variance = 1 / (2 * CODE.rate * 10 ** (ebn0_db / 10))
    return 2 * rng.normal(1 - 2 * bits, variance**0.5) / variance


def test_our_decoder_as_a_callable_gives_our_counts():
    own = counted(esrl.Link(CODE, decoder=esrl.Decoder(CODE, FLOAT).decode), workers=2)
    assert own == counted(esrl.Link(CODE, FLOAT)) and own.frame_errors > 10


@pytest.mark.parametrize("bits", [CODE.code_bits, CODE.info_bits])
def test_hard_decisions_have_the_error_rate_of_uncoded_bpsk(bits):
    point = counted(esrl.Link(CODE, decoder=lambda llrs: llrs[:, :bits] < 0), 4.0)
    due = norm.sf(np.sqrt(2 * CODE.rate * 10**0.4))
    assert point.bit_errors / (400 * CODE.info_bits) == pytest.approx(due, rel=0.05)
    assert point.undetected_errors == 0


@pytest.mark.parametrize("algorithm", ["fixed", "nms"])
def test_an_own_awgn_channel_agrees_with_ours_for_any_workers(algorithm):
    ours = esrl.Link(CODE, replace(FLOAT, algorithm=algorithm))
    own = counted(replace(ours, channel=awgn), 1.2, 800)
    assert own == counted(replace(ours, channel=awgn), 1.2, 800, workers=2)
    assert own.fer == pytest.approx(counted(ours, 1.2, 800).fer, rel=0.25)


def test_an_own_channel_sees_the_sent_bits_alone():
    code, widths = esrl.load_code("ccsds-c2-8160-7136").circulant_form, set()

    def clean(bits, ebn0_db, rng):
        widths.add(bits.shape[1])
        return 1 - 2 * bits

    link = esrl.Link(code, channel=clean, erased=range(100, 104))
    assert counted(link, frames=2).frame_errors == 0 and widths == {8156}


def test_two_callables_of_one_name_do_not_share_a_simulator():
    signs = [lambda bits, db, rng, sign=sign: sign * (1.0 - 2 * bits) for sign in (1, -1)]
    assert [counted(esrl.Link(CODE, channel=each), frames=8).fer for each in signs] == [0, 1]


def test_a_checkpoint_needs_a_label_and_tells_labels_apart(tmp_path):
    link, path = esrl.Link(CODE, channel=awgn, label="first"), tmp_path / "run.json"
    with pytest.raises(esrl.EsrlError, match="give the link a label"):
        counted(replace(link, label=None), checkpoint=path)
    counted(link, frames=40, checkpoint=path)
    assert counted(link, frames=90, checkpoint=path) == counted(link, frames=90)
    assert read_results(path)[1].points[1.5].frames == 90
    with pytest.raises(esrl.EsrlError, match="label: first there, second here"):
        counted(replace(link, label="second"), checkpoint=path)
    with pytest.raises(esrl.EsrlError, match="need awgn, which the result file does not hold"):
        esrl.failing_frames(path)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"decoder": lambda llrs: llrs}, "return posteriors < 0"),
        ({"decoder": lambda llrs: llrs[0] < 0}, r"of shape \(648,\); it must return bits"),
        ({"decoder": "sp"}, "give a callable, or use settings"),
        ({"decoder": np.signbit, "settings": FLOAT}, "would ignore the settings"),
        ({"settings": np.signbit}, "as decoder="),
        ({"channel": lambda bits, db, rng: bits}, "returned bits"),
        ({"channel": lambda bits, db, rng: bits * np.nan}, "returned NaN"),
        ({"channel": lambda bits, db, rng: None}, "it must return an LLR for each bit"),
        ({"channel": awgn, "fast_noise": True}, "draws its noise"),
        ({"label": "mine"}, "there is none"),
    ],
)
def test_a_slip_is_named(parts, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        counted(esrl.Link(CODE, **parts), frames=1)
