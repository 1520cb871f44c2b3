import math

import numpy as np
import pytest
from scipy import stats

from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.codes.nr import nr_code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.channels.modulation import esn0_db_at, symbol_gain_db
from esrl.model.link.trial import Trial


def draw(trial, channel, probability, frames):
    ebn0_db = esn0_db_at(probability, channel) - symbol_gain_db(trial.rate, "bpsk")
    drawn = (trial.frame(ebn0_db, 1, index) for index in range(frames))
    bits, values = map(np.array, zip(*drawn, strict=True))
    return ebn0_db, values * (1 - 2.0 * trial.encoder.encode(bits))


@pytest.mark.parametrize("algorithm", ["fixed", "sp"])
@pytest.mark.parametrize(("channel", "probability"), [("bsc", 0.002), ("bsc", 0.3), ("bec", 0.6)])
def test_bits_are_struck_at_the_stated_probability(channel, probability, algorithm):
    code = nr_code(1, 384)
    trial = Trial(code, DecoderSettings(algorithm=algorithm), channel=channel)
    values = draw(trial, channel, probability, 8)[1]
    assert not values[:, ~code.sent_mask].any()
    (struck, clean), counts = np.unique(code.puncture(values), return_counts=True)
    assert stats.binomtest(counts[0], counts.sum(), probability).pvalue > 1e-3
    assert clean > 0 and struck == (0 if channel == "bec" else -clean)
    if (channel, algorithm) == ("bsc", "sp"):
        assert clean == pytest.approx(math.log(1 / probability - 1))


@pytest.mark.parametrize("algorithm", ["fixed", "nms", "sp"])
def test_erasures_are_filled_exactly_where_peeling_fills_them(algorithm):
    code = nr_code(2, 16).pruned(12)
    settings = DecoderSettings(algorithm=algorithm, iterations=60, stop="never")
    trial, matrix = Trial(code, settings, channel="bec"), parity_check_matrix(code).astype(int)
    ebn0_db, values = draw(trial, "bec", 0.42, 64)
    unknown = values.T == 0
    while (solved := unknown & (matrix.T @ (matrix @ unknown == 1) > 0)).any():
        unknown &= ~solved
    left, errors = unknown[: code.info_bits].sum(axis=0), trial.run(ebn0_db, 1, 0, 64).bit_errors
    assert 10 < np.sum(left > 20) < 54
    assert not errors[left == 0].any() and errors[left > 20].all()
