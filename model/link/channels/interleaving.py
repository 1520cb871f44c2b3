"""The order in which a codeword's bits fill the symbols."""

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError

INTERLEAVERS = ("none", "nr", "mapped")
FILLER = -1


def chosen_interleaver(code: Code, symbol_bits: int, name: str | None) -> str:
    """Check a name. None stands for the code's own mapping if it has one, and else for none."""
    mapped = (code.rows, symbol_bits) in code.mappings
    if name is None:
        return "mapped" if mapped else "none"
    if name not in INTERLEAVERS:
        raise EsrlError(f"the interleaver is {name!r}; use {', '.join(INTERLEAVERS)}")
    if name == "mapped" and not mapped:
        raise EsrlError(
            f"{code.name} has no mapping for {code.rows} rows and {symbol_bits} bits a symbol; "
            "`esrl map` searches for one"
        )
    return name


def symbol_bits_of(
    code: Code, sent: NDArray[np.bool_], symbol_bits: int, interleaver: str
) -> NDArray[np.int64]:
    """The codeword bit at each (symbol, place in its label), or `FILLER` past the last.

    ``nr`` is the interleaver of 3GPP TS 38.212, clause 5.4.2.2: the sent bits are cut into as
    many runs as a label has places, and run i fills place i. Earlier places are the safer ones.
    ``mapped`` first puts the columns in the order of the code's mapping.
    """
    bits = np.flatnonzero(sent)
    if interleaver == "mapped":
        turn = np.argsort(code.mappings[code.rows, symbol_bits])[base_columns(code)]
        bits = bits[np.argsort(turn[bits // code.lifting_size], kind="stable")]
    bits = np.append(bits, np.full(-len(bits) % symbol_bits, FILLER))
    if interleaver == "none":
        return bits.reshape(-1, symbol_bits)
    return bits.reshape(symbol_bits, -1).T


def base_columns(code: Code) -> NDArray[np.int64]:
    """The protomatrix column of each block column. A tail counts as a batch's parity."""
    batch = np.arange(code.columns)
    tail = batch[code.columns - code.rows :]
    return np.concatenate([batch] * code.coupling_length + [tail] * code.coupling_width)
