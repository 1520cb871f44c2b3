import json
from dataclasses import replace

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.nr import nr_code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.formats.profile import read_profile, write_profile
from esrl.model.link.campaign import Curve
from esrl.model.link.channels.interleaving import FILLER, symbol_bits_of
from esrl.model.link.link import Link
from esrl.model.link.results import read_results, resume, write_results
from esrl.model.support.errors import EsrlError
from esrl.model.tuning.mapping import map_columns, predicted_ebn0_db

SMALL = nr_code(2, 6).pruned(6)
BACKWARDS = replace(SMALL, mappings={(6, 4): tuple(range(16))[::-1], (4, 4): tuple(range(14))})


def test_the_interleaver_is_that_of_the_standard():
    e, width = np.flatnonzero(SMALL.sent_mask), 6
    f = symbol_bits_of(SMALL, SMALL.sent_mask, width, "nr").ravel()
    for j in range(len(e) // width):
        for i in range(width):
            assert f[i + j * width] == e[i * len(e) // width + j]


def test_a_mapping_gives_the_safest_places_to_its_first_columns():
    places = symbol_bits_of(BACKWARDS, SMALL.sent_mask, 4, "mapped")
    assert (places.T.ravel()[::6] // 6).tolist() == list(range(15, 1, -1))


def test_a_column_of_a_chain_is_mapped_in_every_batch_and_tail():
    code = load_code("esrl-tiny-z7")
    order = tuple(range(code.columns))[::-1]
    code = replace(code, mappings={(code.rows, 10): order})
    bits = symbol_bits_of(code, code.sent_mask, 10, "mapped").T.ravel()
    assert sorted(bits[bits != FILLER]) == np.flatnonzero(code.sent_mask).tolist()
    batches = [code.columns * (at + 1) - 1 for at in range(code.coupling_length)]
    tails = [batches[-1] + code.rows * (at + 1) for at in range(code.coupling_width)]
    assert (bits[::7] // 7)[: code.positions].tolist() == batches + tails


@pytest.mark.slow
def test_the_search_gains_what_it_predicts():
    code = map_columns(nr_code(1, 96).pruned(12), "256qam", rows=[12], effort=0.3)
    needs = predicted_ebn0_db(code, "256qam")
    assert needs["mapped"] < needs["none"] - 0.2

    def errors(interleaver, ebn0_db):
        trial = Link(code, modulation="256qam", interleaver=interleaver).trial()
        return np.count_nonzero(trial.run(ebn0_db, 1, 0, 1500).bit_errors)

    mapped = errors(None, needs["mapped"])
    assert 15 < mapped < 300
    assert errors("none", needs["mapped"]) > 2 * mapped
    assert 0.5 < errors("none", needs["none"]) / mapped < 2


def test_profiles_and_results_keep_the_mapping(tmp_path):
    write_profile(BACKWARDS, path := tmp_path / "code.json")
    assert json.loads(path.read_text())["format_version"] == 2
    assert read_profile(path).fingerprint == BACKWARDS.fingerprint != SMALL.fingerprint
    write_profile(BACKWARDS.pruned(5), path)
    assert read_profile(path).mappings.keys() == {(4, 4)}
    link = Link(BACKWARDS, modulation="16qam")
    write_results(path, link, Curve())
    assert read_results(path)[0].identity == link.identity
    other = replace(SMALL, mappings={(6, 4): tuple(range(16))})
    for changed in (replace(link, interleaver="nr"), replace(link, code=other)):
        with pytest.raises(EsrlError, match=r"interleaver: mapped there|mapping"):
            resume(path, changed)
    plain = Link(SMALL, modulation="16qam")
    assert replace(link, interleaver="none").fingerprint == plain.fingerprint


def test_shortened_columns_leave_the_mapping():
    assert BACKWARDS.with_shortened(range(54, 60)).mappings[6, 4] == tuple(range(15))[::-1]


@pytest.mark.parametrize(
    ("mappings", "message"),
    [
        ({}, "must be a list of objects"),
        ([{"rows": 6, "symbol_bits": 4}], "must be a list of objects"),
        ([{"rows": "6", "symbol_bits": 4, "columns": []}], "rows of mapping 0"),
        ([{"rows": 6, "symbol_bits": 2, "columns": list(range(16))}], "4, 6, 8, 10 bits"),
        ([{"rows": 6, "symbol_bits": 4, "columns": [0] * 16}], "columns 0 to 15 once"),
        ([{"rows": 10**9, "symbol_bits": 4, "columns": [0]}], "once|whole number"),
        ([{"rows": 6, "symbol_bits": 4, "columns": list(range(16))}] * 2, "two mappings"),
    ],
)
def test_a_bad_mapping_in_a_profile_is_refused(tmp_path, mappings, message):
    write_profile(BACKWARDS, path := tmp_path / "code.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"mappings": mappings}))
    with pytest.raises(EsrlError, match=message):
        read_profile(path)


def test_a_search_that_cannot_be_is_refused():
    with pytest.raises(EsrlError, match="equally safe"):
        map_columns(SMALL, "qpsk")
    with pytest.raises(EsrlError, match="the limit for a mapping"):
        map_columns(SMALL, "16qam", DecoderSettings(iterations=10_000))
