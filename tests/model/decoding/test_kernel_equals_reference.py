import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esrl.model.codes.coupling import is_codeword
from esrl.model.codes.nr import nr_code
from esrl.model.codes.plan import LayerPlan
from esrl.model.codes.random_code import random_code, random_compound_code
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.reference import decode_reference
from esrl.model.decoding.settings import STOP_RULES, DecoderSettings, FixedPoint
from esrl.model.encoding.encoder import Encoder


def assert_equal(code, channel, settings):
    tuned = Decoder(code, settings).decode(channel)
    expected = decode_reference(code, channel, settings)
    np.testing.assert_array_equal(tuned.posteriors, expected.posteriors)
    np.testing.assert_array_equal(tuned.iterations, expected.iterations)
    np.testing.assert_array_equal(tuned.satisfied, expected.satisfied)
    return tuned


def mixed_frames(code, fixed, rng, frames=7):
    """From clean to hopeless, so that a group stops at different times; the last saturate."""
    sigma = np.linspace(0.2, 1.0, frames)[:, None]
    channel = fixed.quantise(1 + sigma * rng.standard_normal((frames, code.code_bits)))
    channel[-1] = rng.integers(-128, 128, code.code_bits)
    channel[-2] = rng.choice([-fixed.channel_max, fixed.channel_max], code.code_bits, p=[0.1, 0.9])
    return rng.permutation(channel)


@pytest.mark.slow
@pytest.mark.parametrize("stop", STOP_RULES)
@given(seed=st.integers(0, 2**32))
def test_any_code_window_and_format(stop, seed):
    assert_equal(*drawn_case(stop, seed))


@pytest.mark.slow
@given(stop=st.sampled_from(STOP_RULES), seed=st.integers(0, 2**32))
def test_flooding(stop, seed):
    code, channel, settings = drawn_case(stop, seed)
    assert_equal(code, channel, replace(settings, schedule="flooding"))


@pytest.mark.slow
@pytest.mark.parametrize("accumulator", [False, True])
@given(stop=st.sampled_from(STOP_RULES), seed=st.integers(0, 2**32))
def test_a_compound_code_at_any_lanes(accumulator, stop, seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([4, 6, 7, 12, 36, 130, 200]))
    code = random_compound_code(seed, lifting_size=size, accumulator=accumulator, most_terms=4)
    plan = LayerPlan(tuple(rng.permutation(3).tolist()), tuple(rng.integers(1, 17, 3).tolist()), 9)
    code = replace(code, plans={3: plan}).with_length(1 + seed % 2)
    lanes = int(rng.integers(size // 8, size + 1)) or 1
    settings = DecoderSettings(iterations=int(rng.integers(1, 8)), stop=stop, lanes=lanes)
    words = Encoder(code).encode(rng.integers(2, size=(7, code.info_bits)))
    channel = mixed_frames(code, settings.fixed_point, rng).clip(-127, 127) * (
        1 - 2 * words.astype(int)
    )
    result = assert_equal(code, channel, settings)
    assert is_codeword(code, result.bits[result.satisfied]).all()


def drawn_case(stop, seed):
    rng = np.random.default_rng(seed)
    code = random_code(
        seed,
        lifting_size=int(rng.choice([1, 2, 3, 7, 24, 39, 64, 65, 127, 192, 257, 390])),
        coupling_width=int(rng.integers(3)),
        coupling_length=int(rng.integers(1, 6)),
    )
    plan = LayerPlan(tuple(rng.permutation(5).tolist()), tuple(rng.integers(1, 17, 5).tolist()))
    if rng.random() < 0.7:
        first, *last = rng.integers(1, 17, rng.integers(1, 6)).tolist()
        plan = replace(plan, first_scale=first, last_scales=tuple(last))
    if seed % 3 == 1:
        rows = [rng.integers(5, size=rng.integers(1, 8)) for _ in range(rng.integers(1, 4))]
        rows[0] = rng.permutation([*range(5), *rows[0][:2]])
        plan = LayerPlan.of_passes(
            tuple(tuple((int(row), int(rng.integers(8, 17))) for row in each) for each in rows)
        )
    code = replace(code, plans={5: plan}).pruned(int(rng.choice([3, 5, 5])))
    channel_bits, message_bits = rng.integers(3, 8, 2).tolist()
    fixed = FixedPoint(
        channel_bits=channel_bits,
        message_bits=message_bits,
        posterior_bits=int(rng.integers(max(channel_bits, message_bits) + 1, 9)),
        symbol_level=2.0 ** (channel_bits - 1) / 3,
    )
    window = int(rng.integers(5)) or None
    settings = DecoderSettings(
        iterations=int(rng.integers(1, 7)),
        window=window,
        step=window and int(rng.integers(1, window + 1)),
        stop=stop,
        fixed_point=fixed,
    )
    return code, mixed_frames(code, fixed, rng), settings


@pytest.mark.parametrize(("size", "frames"), [(384, 7), (13, 19)])
def test_5g_nr_with_frames_that_decode_and_frames_that_fail(size, frames):
    code, settings = nr_code(1, size).pruned(13), DecoderSettings(iterations=8)
    channel = mixed_frames(code, settings.fixed_point, np.random.default_rng(1), frames)
    result = assert_equal(code, channel, settings)
    assert result.satisfied.any() and not result.satisfied.all()
    assert len(set(result.iterations)) > 2


@pytest.mark.slow
def test_a_cpu_without_wide_vectors():
    tests = [f"{__file__}::test_any_code_window_and_format[quiet]"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests],
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0 and "1 passed" in run.stdout, run.stdout


@pytest.mark.parametrize("stop", STOP_RULES)
def test_a_block_code_of_single_checks_with_repeated_rows(stop):
    code = random_code(3, lifting_size=1, info_columns=9, coupling_width=0, coupling_length=1)
    passes = tuple(tuple((row, 9 + row) for row in rows) for rows in ([4, 0, 1, 0, 2, 3], [2, 1]))
    settings = DecoderSettings(stop=stop)
    channel = mixed_frames(code, settings.fixed_point, np.random.default_rng(3), 70)
    for plans in ({}, {5: LayerPlan.of_passes(passes)}):
        assert_equal(replace(code, plans=plans), channel, settings)
