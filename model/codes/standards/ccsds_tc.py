"""The CCSDS telecommand codes: 4 × 8 blocks at rate 1/2, with sums of two on the diagonal."""

from esrl.model.codes.code import Code
from esrl.model.codes.family import Family
from esrl.model.codes.standards.tables import circulants, standard_code


def _code(name: str, length: int) -> Code:
    return standard_code(name, length // 8, circulants("ccsds", f"tc-{length}"))


CCSDS_TC = Family(
    name="ccsds-tc",
    summary="CCSDS telecommand: N = 128 to 512",
    source="CCSDS 231.1-O-1",
    example="ccsds-tc-128",
    build=_code,
    members={f"ccsds-tc-{length}": (length,) for length in (128, 256, 512)},
)
