from dataclasses import replace

import pytest

from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.trial import Trial
from esrl.study import baselines
from esrl.study.baseline_plan import search_plan


@pytest.mark.parametrize(("rate", "rows"), [(0.863, 6), (0.8, 8), (0.515, 23), (0.342, 45)])
def test_rate_matching_leaves_out_the_right_bits(rate, rows):
    for from_front in (False, True):
        code, erased = baselines.match_rate(baselines.standard(), rate, from_front=from_front)
        assert code.rows == rows
        assert code.info_bits / (code.sent_bits - len(erased)) == pytest.approx(rate, abs=1e-4)
        assert erased.start == 768 if from_front else erased.stop == code.code_bits


def test_the_searched_plan_beats_the_default_one_in_simulation():
    code = baselines.standard().pruned(8)
    tuned = replace(code, plans={8: search_plan(code, 5, moves=1200)})
    default, searched = (
        Trial(each, DecoderSettings(algorithm="nms")).run(3.1, 0, 0, 1000).bit_errors.sum()
        for each in (code, tuned)
    )
    assert searched < 0.9 * default
