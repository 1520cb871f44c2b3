"""Shortening by a count of message bits, wherever in the codeword they lie."""

from esrl.model.codes.code import Code
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError


def shorten(code: Code, bits: int) -> Code:
    """The code whose last ``bits`` message bits are zeros, and are not sent."""
    if not 0 <= bits < code.info_bits:
        raise EsrlError(
            f"{code.name} carries {code.info_bits} bits, so it can be shortened by 0 to "
            f"{code.info_bits - 1}, not {bits}"
        )
    if not bits:
        return code
    positions = Encoder(code).info_positions
    # Without its shortened columns, a scattered message could come to lie elsewhere.
    in_front = positions[-1] < code.info_bits + code.known_mask.sum()
    return code.with_shortened(positions[-bits:], drop_columns=bool(in_front))
