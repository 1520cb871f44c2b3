import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import is_codeword
from esrl.model.curves.harq import HarqPoint, simulate_harq
from esrl.model.encoding.encoder import Encoder
from esrl.model.link.campaign import Campaign
from esrl.model.link.link import Link
from esrl.model.link.points import StopRule
from esrl.model.support.workers import open_workers

CODE = load_code("esrl-z39").with_length(3)


def harq(rounds, esn0_db, frames=200, threads=1):
    return simulate_harq(CODE, esn0_db, rounds=rounds, frames=frames, workers=threads).points[0]


def test_what_has_been_sent_is_a_codeword_of_the_member():
    bits = np.random.default_rng(0).integers(0, 2, (2, CODE.info_bits), np.uint8)
    words = Encoder(CODE).encode(bits)
    for rows in (4, 5, 17, 40):
        assert is_codeword(CODE.pruned(rows), words[:, CODE.member_bits(rows)]).all()


def test_the_first_round_fails_as_often_as_its_code_alone():
    first = CODE.pruned(6)
    with open_workers(1) as workers:
        alone = Campaign(Link(first), workers).measure(3.2, StopRule(frames=1000))
    point = harq([6, 13], 3.2 + 10 * np.log10(first.rate), 1000)
    assert 0.05 < alone.fer < 0.95
    assert 1 - point.delivered[0] / 1000 == pytest.approx(alone.fer, abs=0.07)
    assert sum(point.delivered) == 1000


def test_workers_do_not_change_the_counts():
    assert harq([4, 6, 9], 2.2, threads=3) == harq([4, 6, 9], 2.2)


def test_lost_frames_cost_every_round_and_deliver_nothing():
    sizes = [CODE.pruned(rows).sent_bits for rows in (4, 9)]
    point = HarqPoint.of(Link(CODE, modulation="16qam"), (4, 9), 1.0, 10, [5, 3])
    assert point.system_rate == pytest.approx(CODE.info_bits / np.mean(sizes))
    assert point.throughput == pytest.approx(4 * 0.8 * point.system_rate)
    assert (point.frame_errors, point.mean_rounds) == (2, 1.5)
