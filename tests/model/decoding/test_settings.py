"""No setting of a decoder is dropped in silence."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import esrl
from esrl.model.link.results import read_results, resume


def test_a_step_that_was_not_given_follows_the_window():
    settings = pickle.loads(pickle.dumps(esrl.DecoderSettings(window=4)))
    assert [replace(settings, window=window).step for window in (10, 1, None)] == [5, 1, None]
    assert replace(settings, window=10, step=2).step == 2
    assert replace(esrl.DecoderSettings(window=4, step=2), window=10).step == 2
    assert settings == esrl.DecoderSettings(window=4, step=2)


def test_so_does_that_of_a_design():
    design = replace(esrl.load_design("tiny-window"), window=3, step=None)
    assert (design.step, replace(design, window=5).step) == (2, 3)


def test_sum_product_has_no_scale():
    with pytest.warns(esrl.EsrlWarning, match="sum-product has no scale"):
        assert esrl.DecoderSettings(algorithm="sp", scale=0.5).scale is None
    with pytest.raises(esrl.EsrlError, match="sum-product has no scale"):
        esrl.DecoderSettings(algorithm="nms", check_rule="sum-product", scale=0.5)


def test_word_lengths_in_floating_point_bring_a_warning():
    with pytest.warns(esrl.EsrlWarning, match="nms runs in floating point"):
        esrl.DecoderSettings(algorithm="nms", fixed_point=esrl.FixedPoint(message_bits=4))


@pytest.mark.filterwarnings("error")
def test_a_run_that_release_0_2_stored_with_unused_settings_goes_on():
    path = Path(__file__).parents[2] / "inputs" / "sum_product_with_scale.json"
    assert json.loads(path.read_text())["decoder"]["scale"] == 0.5
    link, curve = read_results(path)
    assert link.settings == esrl.DecoderSettings(algorithm="sp")
    assert resume(path, link) == curve and curve.points[1.0].frames == 20


def test_erased_bits_keep_their_step_in_a_result_file(tmp_path):
    link = esrl.Link(esrl.load_code("wifi-648-r12"), erased=range(0, 40, 2))
    esrl.simulate(link, 3, frames=1, out=[tmp_path / "run.json"], workers=1)
    assert read_results(tmp_path / "run.json")[0].erased == link.erased
    assert link.fingerprint != replace(link, erased=range(40)).fingerprint
