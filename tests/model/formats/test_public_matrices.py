import numpy as np
import pytest

from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.encoding.elimination import EliminationEncoder
from esrl.model.formats.dispatch import read_code

# File, K, N and Z.
MATRICES = [
    ("10GBPS-ETHERNET_1723_2048.alist", 1723, 2048, 1),
    ("AR4JA_4096_8192.qc", 4096, 8192, 512),
    ("CCSDS_64_128.alist", 64, 128, 16),
    ("DEBUG_6_3.alist", 3, 6, 1),
    ("MACKAY_504_1008.alist", 504, 1008, 1),
    ("WIFI_540_648.alist", 540, 648, 27),
    ("WIMAX_288_576.alist", 288, 576, 24),
]
ALISTS = [name for name, *_ in MATRICES if name.endswith(".alist")]


@pytest.mark.parametrize(("name", "k", "n", "size"), MATRICES)
def test_each_loads_with_its_dimension_and_encodes(shared, name, k, n, size):
    code = read_code(shared / "matrices" / name)
    assert (code.info_bits, code.sent_bits, code.lifting_size) == (k, n, size)
    assert code.name == name.split(".")[0] and code.core_rows is None
    encoder = EliminationEncoder(code)
    bits = np.random.default_rng(0).integers(2, size=(70, k))
    words = encoder.encode(bits)
    assert is_codeword(code, words).all()
    assert np.array_equal(words[:, encoder.info_positions], bits)


@pytest.mark.parametrize("name", ALISTS)
def test_the_circulants_lift_to_the_rows_that_the_file_lists(shared, name):
    path = shared / "matrices" / name
    matrix = parity_check_matrix(read_code(path)).tolil()
    lines = path.read_text().strip().splitlines()[-matrix.shape[0] :]
    listed = [sorted(int(word) - 1 for word in line.split() if word != "0") for line in lines]
    assert listed == list(matrix.rows)


def test_the_shifts_are_those_of_the_wifi_standard(shared):
    code = read_code(shared / "matrices" / "WIFI_540_648.alist")
    assert code.shifts[0, :6].tolist() == [17, 13, 8, 21, 9, 3]


@pytest.mark.parametrize("name", ALISTS)
def test_each_loads_with_its_line_breaks_lost(shared, tmp_path, name):
    path = shared / "matrices" / name
    (tmp_path / name).write_text(" ".join(path.read_text().split()))
    assert read_code(tmp_path / name).fingerprint == read_code(path).fingerprint
