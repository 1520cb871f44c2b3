"""The files of standards, as other projects keep them."""

import re

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*nr-bg2.*not sent")


def same_matrix(code, name):
    ours, theirs = parity_check_matrix(code), parity_check_matrix(load_code(name))
    return ours.shape == theirs.shape and not (ours != theirs).nnz


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("5G_bg2.csv", "nr-bg2-z384"),
        ("NR_2_6_52.txt", "nr-bg2-z52"),
        ("R1-1711982_BG2.xlsx", "nr-bg2-z384"),
        ("nearEarthParity.txt", "ccsds-c2"),
    ],
)
def test_a_refusal_gives_the_lifting_size_that_loads_the_file(shared, file, name):
    with pytest.raises(EsrlError) as refusal:
        load_code(path := shared / "standards" / file)
    size = int(re.search(r"--lifting-size (\d+)", str(refusal.value))[1])
    assert same_matrix(load_code(path, lifting_size=size), name)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("5G_bg2.csv", {}),
        ("5G_bg2.csv", {"variable": "6", "lifting_rule": "modulo"}),
        ("R1-1711982_BG2.xlsx", {"variable": "set 7"}),
    ],
)
def test_a_set_of_5g_nr_is_reduced_to_the_lifting_size(shared, file, options):
    code = load_code(shared / "standards" / file, lifting_size=52, puncture="0:104", **options)
    assert code.fingerprint == load_code("nr-bg2-z52").fingerprint


def test_the_shifts_of_another_set_give_a_warning(shared):
    with pytest.warns(EsrlWarning, match="uses these shifts for Z = 2, 4, 8"):
        path = shared / "standards" / "5G_bg2.csv"
        load_code(path, variable="0", lifting_size=52, lifting_rule="modulo")


@pytest.mark.parametrize(
    ("entry", "name"), [("docsis_long", "docsis-long"), ("wifi802_11_cr3_4_1944", "wifi-1944-r34")]
)
def test_sd_fec_entries_are_listed_and_chosen(shared, entry, name):
    with pytest.raises(EsrlError, match=f"{entry}, .* choose one with --variable"):
        load_code(path := shared / "standards" / "all_codes.txt")
    assert same_matrix(load_code(path, variable=entry), name)


def test_the_ar4ja_matrix_says_which_bits_are_not_sent(shared):
    with pytest.warns(EsrlWarning, match="--puncture 2048:2560"):
        load_code(path := shared / "standards" / "ar4ja_1_2_1024.alist")
    code = load_code(path, puncture="2048:2560")
    assert (code.info_bits, code.sent_bits, code.punctured) == (1024, 2048, (16, 17, 18, 19))


@pytest.mark.slow
def test_a_gzipped_alist_loads(shared):
    code = load_code(shared / "standards" / "DVB-S2_64800x32400.alist.gz")
    assert (code.name, code.info_bits, code.sent_bits) == ("DVB-S2_64800x32400", 32400, 64800)


def test_the_wifi_tables_load_and_their_frames_are_no_code(shared):
    tables = sorted((shared / "standards" / "wifi").glob("*.qc"))
    sizes = [(load_code(path).sent_bits, load_code(path).rate) for path in tables]
    due = [(n, rate) for n in (1296, 1944, 648) for rate in (1 / 2, 2 / 3, 3 / 4, 5 / 6)]
    assert np.allclose(sizes, due)
    with pytest.raises(EsrlError, match="one run of 97200 bits"):
        load_code(shared / "standards" / "wifi" / "info_bits_N648_R12.csv")
