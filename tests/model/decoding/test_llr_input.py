import numpy as np
import pytest

from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.codes.nr import nr_code
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.gain import find_levels
from esrl.model.decoding.settings import ALGORITHMS, DecoderSettings, FixedPoint
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError

CODE = nr_code(1, 64).pruned(13)


def received(fillers=0):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (9, CODE.info_bits))
    bits[:, 128 : 128 + fillers] = 0
    words = Encoder(CODE).encode(bits)
    return words, 1 - 2.0 * CODE.puncture(words) + rng.normal(0, 0.55, (9, CODE.sent_bits))


def test_fixed_point_takes_any_scale_in_each_frame():
    words, symbols = received()
    scales = np.array([1e-300, 1e-30, 1e-3, 0.3, 1, 7, 1e4, 1e30, 1e300])[:, None]
    np.testing.assert_array_equal(Decoder(CODE).decode_llrs(symbols * scales).bits, words)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("known", [100, 1e6, 1e300, np.inf])
def test_filler_bits_may_be_most_of_the_frame(algorithm, known):
    words, symbols = received(fillers=1200)
    llrs = symbols * 6
    llrs[:, :1200] = known
    shortened = find_levels(llrs[:, 1200:], (1408 - 1200) / (2112 - 1200))
    np.testing.assert_allclose(find_levels(llrs, CODE.rate), shortened, rtol=0.12)
    result = Decoder(CODE, DecoderSettings(algorithm=algorithm)).decode_llrs(llrs)
    np.testing.assert_array_equal(result.bits, words)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float16, ">f4"])
def test_any_real_type(algorithm, dtype):
    words, symbols = received()
    decoder = Decoder(CODE, DecoderSettings(algorithm=algorithm))
    llrs = np.asfortranarray(np.rint(symbols * 6).astype(dtype))
    np.testing.assert_array_equal(decoder.decode_llrs(llrs).bits, words)


def test_frames_without_noise_or_without_signal():
    words, _ = received()
    decoder = Decoder(CODE)
    certain = np.where(CODE.puncture(words), -np.inf, np.inf)
    np.testing.assert_array_equal(decoder.decode_llrs(certain).bits, words)
    assert not decoder.decode_llrs(np.zeros((1, CODE.sent_bits))).posteriors.any()
    assert decoder.decode_llrs(certain[:0]).bits.shape == (0, CODE.code_bits)


def test_threads_do_not_change_the_result():
    llrs = np.random.default_rng(1).normal(1, 0.7, (999, CODE.sent_bits))
    one, three = (Decoder(CODE).decode_llrs(llrs, workers) for workers in (1, 3))
    np.testing.assert_array_equal(one.posteriors, three.posteriors)
    np.testing.assert_array_equal(one.iterations, three.iterations)


def test_refusals_name_the_cause():
    decoder, llrs = Decoder(CODE), np.ones((3, CODE.sent_bits))
    with pytest.raises(EsrlError, match=f"{CODE.sent_bits - 1} LLRs.*{CODE.sent_bits} bits"):
        decoder.decode_llrs(llrs[:, 1:])
    with pytest.raises(EsrlError, match="real numbers"):
        decoder.decode_llrs(llrs * 1j)
    for channel in (CODE.depuncture(llrs), np.full((1, CODE.code_bits), 128)):
        with pytest.raises(EsrlError, match="integers from -128 to 127"):
            decoder.decode(channel)
    llrs[2, 5] = np.nan
    with pytest.raises(EsrlError, match="LLR 5 of frame 2 is NaN"):
        decoder.decode_llrs(llrs)


def test_floating_point_min_sum_takes_any_scale_too():
    words, symbols = received()
    scales = np.array([1e-300, 1e-50, 1e-3, 0.3, 1, 7, 1e4, 1e35, 1e300])[:, None]
    result = Decoder(CODE, DecoderSettings(algorithm="nms")).decode_llrs(symbols * scales)
    np.testing.assert_array_equal(result.bits, words)


@pytest.mark.parametrize("rows", [5, 13, 46])
def test_the_gain_in_plain_noise_is_that_of_the_simulator(rows):
    code, fixed = nr_code(1, 64).pruned(rows), FixedPoint()
    sigma = (2 * code.rate * 10 ** ((capacity_limit_db(code.rate) + 2) / 10)) ** -0.5
    llrs = np.random.default_rng(0).normal(1, sigma, (9, code.sent_bits))
    gains = find_levels(llrs, code.rate).gains(fixed)
    np.testing.assert_allclose(gains, fixed.level(code.rate), rtol=0.15)


@pytest.mark.parametrize("erasure", [0, 1e-30, 1e-6, -1e-3])
def test_the_value_that_stands_for_an_erasure_does_not_move_the_gain(erasure):
    llrs = received()[1][:, :1800]
    padded = np.pad(llrs, ((0, 0), (0, 1200)), constant_values=erasure)
    np.testing.assert_allclose(find_levels(padded, 0.3), find_levels(llrs, 0.5), rtol=1e-4)


def test_a_stated_gain_gives_the_cores_own_input():
    values = np.rint(received()[1] * 5).astype(np.int8)
    decoder = Decoder(CODE)
    due = decoder.decode(CODE.depuncture(values)).posteriors
    np.testing.assert_array_equal(decoder.decode_llrs(values, gain=1).posteriors, due)
    opposite = decoder.decode_llrs(values / -8, gain=8, positive=1)
    np.testing.assert_array_equal(opposite.posteriors, due)
    for wrong in ({"gain": 0}, {"gain": np.nan}, {"positive": -1}):
        with pytest.raises(EsrlError, match=f"{next(iter(wrong))} = "):
            decoder.decode_llrs(values, **wrong)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("erasure", [0, 1e-6, 0.01])
def test_too_little_evidence_is_never_confirmed(algorithm, erasure):
    llrs = np.full((4, CODE.sent_bits), erasure, np.float32)
    llrs[1, :900], llrs[2, ::50], llrs[3, 50:] = 5, -5, 5
    decoder = Decoder(CODE, DecoderSettings(algorithm=algorithm, iterations=20))
    assert decoder.decode_llrs(llrs).satisfied.tolist() == [False, False, False, True]


def test_noiseless_frames_of_a_small_scale_are_confirmed():
    words, _ = received()
    assert Decoder(CODE).decode_llrs(1e-6 - 2e-6 * CODE.puncture(words)).satisfied.all()


@pytest.mark.parametrize(
    ("likeness", "make"),
    [
        ("bits", lambda llrs: (llrs < 0) * 1.0),
        ("bits", lambda llrs: llrs < 0),
        ("probabilities", lambda llrs: 1 / (1 + np.exp(llrs))),
        ("probabilities", lambda llrs: 1 / (1 + np.exp(-llrs))),
        ("likelihood ratios", np.exp),
        ("unsigned soft values", lambda llrs: np.rint(llrs * 8 + 128).clip(0, 255)),
        ("unsigned soft values", lambda llrs: np.rint(llrs).astype(int).clip(-31, 31) % 64),
    ],
)
def test_what_cannot_be_llrs_is_refused(likeness, make):
    with pytest.raises(EsrlError, match=f"look like {likeness}"):
        Decoder(CODE).decode_llrs(make(received()[1] * 6))


def test_the_all_zero_word_is_not_refused():
    rng, shape = np.random.default_rng(0), (3, CODE.sent_bits)
    clean, kept = rng.normal(20, 3, shape), rng.random(shape) > 0.1
    for llrs in (np.ones(shape), clean, np.rint(clean), kept * 10.0, np.where(kept, np.inf, 0)):
        result = Decoder(CODE, DecoderSettings(iterations=20, stop="never")).decode_llrs(llrs)
        assert result.satisfied.all() and not result.bits.any()
