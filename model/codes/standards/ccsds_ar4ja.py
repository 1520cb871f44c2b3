"""The CCSDS deep-space codes: three rows of M × M blocks, each a sum of permutations.

Permutation k takes quarter j of a block's checks to quarter (θ + j) mod 4 of its bits, shifted
by φ(j, M). The terms of a sum differ in θ, so at Z = M/4 every block is a single circulant.
"""

import numpy as np

from esrl.model.codes.code import Code, edge_list
from esrl.model.codes.family import Family
from esrl.model.codes.standards.tables import circulants, numbers, standard_code, with_scale

# The matrix of rate 4/5 has 8 message blocks; lower rates drop the first of them.
_MESSAGE_BLOCKS = {"12": 2, "23": 4, "45": 8}


def _code(name: str, info_bits: int, rate: str) -> Code:
    message_blocks = _MESSAGE_BLOCKS[rate]
    block_size = info_bits // message_blocks
    terms = circulants("ar4ja", "blocks")
    terms["column"] -= 8 - message_blocks
    terms = terms[terms["column"] >= 0]
    size_row = (block_size // 128).bit_length() - 1
    theta = np.array([0, *numbers("ar4ja", "theta")[0]])
    phi = np.array([[0, *numbers("ar4ja", f"phi{j}")[size_row]] for j in range(4)])
    k, j = terms["shift"], np.arange(4)[:, None]
    edges = edge_list(4 * terms["row"] + j, 4 * terms["column"] + (theta[k] + j) % 4, phi[j, k])
    last_block = 4 * (message_blocks + 2)
    punctured = tuple(range(last_block, last_block + 4))
    return with_scale(standard_code(name, block_size // 4, edges, punctured=punctured), 12)


CCSDS_AR4JA = Family(
    name="ccsds-ar4ja",
    summary="CCSDS deep space: K = 1024 to 16384",
    source="CCSDS 131.0-B-5, clause 7.4",
    example="ccsds-ar4ja-1024-r12",
    build=_code,
    members={
        f"ccsds-ar4ja-{info_bits}-r{rate}": (info_bits, rate)
        for info_bits in (1024, 4096, 16384)
        for rate in _MESSAGE_BLOCKS
    },
)
