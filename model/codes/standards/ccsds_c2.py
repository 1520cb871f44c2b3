"""The CCSDS near-earth code: 2 × 16 blocks of 511 bits, each a sum of two circulants.

Two of its 1,022 checks are redundant, so the matrix alone leaves open whether each parity block
is inverted. The standard settles that with a generator matrix, which spans the (8176, 7154)
subcode. Here two more checks do the same, so that any encoder gives the standard's codewords.
"""

from dataclasses import replace

import numpy as np

from esrl.model.codes.code import Code, edge_list
from esrl.model.codes.family import Family
from esrl.model.codes.standards.tables import circulants, standard_code

_SIZE = 511
# Each parity block, after the message blocks whose circulant for it has odd weight in the
# generator (table C-1). The bits of such a set add up to zero in every row of the generator.
_EVEN_BLOCKS = ((5, 6, 8, 9, 10, 13, 14), (4, 5, 7, 9, 10, 11, 12, 13, 15))


def _code(name: str, subcode: bool, shortened: int = 0, appended: int = 0) -> Code:
    """``shortened`` zeros before the message are left out; ``appended`` ones end the codeword."""
    code = standard_code(name, _SIZE, circulants("ccsds", "c2"), redundant_checks=2)
    code = replace(code, subcode=_EVEN_BLOCKS if subcode else ())
    if not shortened:
        return code
    # This codeword is just what is sent, so each appended zero has a check of its own.
    flat, zeros = code.flattened, np.arange(appended)
    edges = np.concatenate([flat.edges, edge_list(flat.rows + zeros, flat.columns + zeros)])
    edges["column"] -= shortened
    sent = standard_code(name, 1, edges[edges["column"] >= 0], redundant_checks=2)
    return sent.knowing_form(replace(code, shortened_bits=((0, shortened),), fill_bits=appended))


CCSDS_C2 = Family(
    name="ccsds-c2",
    summary="CCSDS near earth: rate 7/8",
    source="CCSDS 131.0-B-5, clause 7.3",
    example="ccsds-c2",
    build=_code,
    members={
        "ccsds-c2": (False,),
        "ccsds-c2-8176-7154": (True,),
        "ccsds-c2-8160-7136": (True, 18, 2),
    },
)
