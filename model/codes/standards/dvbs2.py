"""The inner codes of DVB-S2, in the standard's order of bits and checks.

Of M checks, message bit 360 g + i meets (x + i M/360) mod M for each address x in row g of the
table. Parity bit p meets checks p and p + 1. With check c as number c div (M/360) of block row
c mod (M/360), each address is a circulant of Z = 360, and the parity bits are an accumulator.
"""

from dataclasses import replace

import numpy as np

from esrl.model.codes.code import Code, edge_list
from esrl.model.codes.compound import staircase
from esrl.model.codes.family import Family
from esrl.model.codes.standards.tables import numbers, standard_code, with_scale

_GROUP = 360
_SHORT_RATES = ("14", "13", "25", "12", "35", "23", "34", "45", "56", "89")
# (scale, level). Chains of degree-2 bits need a high scale. At low rates they need a low level
# too, or a wrong channel value outweighs the largest message and cuts the chain.
_PLANS = {"14": (15, 4), "13": (14, 6), "25": (14, 7), "35": (13,)}


def _code(name: str, length: int, rate: str) -> Code:
    table = numbers("dvbs2", f"{length}-r{rate}")
    columns = length // _GROUP
    rows = columns - len(table)
    groups = np.repeat(np.arange(len(table)), list(map(len, table)))
    turns, row = np.divmod(np.concatenate(table), rows)
    parts = [edge_list(row, groups, -turns % _GROUP), staircase(rows, columns, _GROUP)]
    code = replace(standard_code(name, _GROUP, np.concatenate(parts)), accumulator=True)
    return with_scale(code, *_PLANS.get(rate, (14,)))


DVBS2 = Family(
    name="dvbs2",
    summary="DVB-S2: N = 16200 and 64800",
    source="ETSI EN 302 307-1, clause 5.3.2 and annexes B and C",
    example="dvbs2-64800-r34",
    build=_code,
    members={
        f"dvbs2-{length}-r{rate}": (length, rate)
        for length, rates in ((16200, _SHORT_RATES), (64800, (*_SHORT_RATES, "910")))
        for rate in rates
    },
)
