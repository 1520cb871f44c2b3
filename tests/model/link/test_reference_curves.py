"""Error rates against AFF3CT's published curves, with the settings in their headers.

By default this checks the cheap top of each curve. ESRL_CURVE_DEPTH=1e-4 follows each curve to
its first point below that FER; pytest's -s shows the counts.
"""

import os
import re

import pytest
from scipy.stats import fisher_exact

from esrl.designs.catalog import load_code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.campaign import Campaign
from esrl.model.link.link import Link
from esrl.model.link.points import StopRule
from esrl.model.support.workers import open_workers

DEPTH = float(os.environ.get("ESRL_CURVE_DEPTH", 2e-2))
CURVES = [
    "LDPC_N128_K64_hlayered_SPA_i50_CCSDS",
    "LDPC_N2048_K1723_hlayered_SPA_i100_eth_10Gbps",
    "LDPC_N576_K288_hlayered_NMS_i100_WiMAX",
    "LDPC_N648_K540_hlayered_NMS_i10_Wi-Fi",
    "LDPC_N648_K540_hlayered_SPA_i05_Wi-Fi",
]


def read_reference(shared, name):
    """The link, and (Eb/N0, frames, frame errors) of each point."""
    text = (shared / "curves" / f"{name}.txt").read_text()

    def header(key):
        found = re.search(rf"\*\* {re.escape(key)} *= (\S+)", text)
        return found and found[1]

    scale = header("Normalize factor")
    settings = DecoderSettings(
        algorithm="nms" if scale else "sp",
        scale=scale and float(scale),
        iterations=int(header("Num. of iterations (i)")),
        stop="syndrome" if header("Stop criterion (syndrome)") == "on" else "never",
        natural_order=True,
    )
    code = load_code(shared / "matrices" / header("H matrix path").split("/")[-1])
    rows = [re.split(r"\|+", line) for line in re.findall(r"(?m)^ +-?\d.*", text)]
    return Link(code, settings), [(float(r[1]), int(float(r[2])), int(r[4])) for r in rows]


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVES)
def test_published_curve_is_reproduced(shared, name):
    link, reference = read_reference(shared, name)
    chances = []
    with open_workers(1) as workers:
        campaign = Campaign(link, workers)
        for ebn0_db, frames, errors in reference:
            if errors > 0.9 * frames:
                continue
            ours = campaign.measure(ebn0_db, StopRule(100 if errors > 1e-4 * frames else 30))
            right = ours.frames - ours.frame_errors
            chance = fisher_exact([[errors, frames - errors], [ours.frame_errors, right]]).pvalue
            print(f"{name} {ebn0_db} dB: {errors}/{frames}, ", end="")
            print(f"ours {ours.frame_errors}/{ours.frames}, p = {chance:.3f}")
            chances.append(chance)
            if errors < DEPTH * frames:
                break
    assert len(chances) >= 4
    assert min(chances) > 0.01 / len(chances)
