"""Whole unrolled cores, through the commands and benches that every core has."""

import json
from dataclasses import replace

import pytest

from esrl.designs.catalog import load_code, load_design
from esrl.hw.assembly.building import architecture_of, build_decoder, build_encoder
from esrl.hw.settings.design import Design
from esrl.model.support.errors import EsrlError
from esrl.synth.exploration import variants
from esrl.tb.formal.handshake import prove_handshakes
from esrl.tb.regression.random_design import random_design
from esrl.tb.verify import verify


@pytest.fixture(scope="module")
def core():
    """Two rates whose plans take the rows in different orders."""
    design = load_design("unrolled-ecp5")
    return build_decoder(replace(design, rows=(4, 5), iterations=2, layer_stages=3))


@pytest.mark.slow
def test_decoder_and_encoder_equal_the_model_at_a_batch_a_cycle(core):
    result = verify(core, encoder=build_encoder(core.design), optimise=False)
    assert result.failures == [] and result.rows == [4, 5] and result.posteriors_compared
    assert result.throughput.cycles_per_frame == result.encoder.cycles_per_frame == 3 + 1


@pytest.mark.slow
def test_the_handshakes_are_proven(core):
    proofs = list(prove_handshakes(core))
    assert [proof.counterexample for proof in proofs] == ["", ""]


@pytest.mark.slow
def test_the_regression_draws_every_coupling_width(esrl):
    drawn = [design for design in map(random_design, range(18)) if design.unrolled]
    assert [design.coupling_width for design in drawn] == [0, 1, 2]
    options = "--designs", 1, "--frames", 60, "--coverage", 0, "--workers", 1, "--json"
    status, out, _ = esrl("regress", "--seed", 17, *options)
    assert status == 0 and json.loads(out)["plan"]["unrolled=2"] == 1


def test_the_terabit_preset_takes_a_batch_in_every_cycle_but_the_tail():
    design = load_design("terabit")
    code = design.code.pruned(4)
    assert code.info_bits / architecture_of(design).frame_cycles(code) == 22 * 78 * 10 / 11


@pytest.mark.parametrize(
    "setting",
    [
        "window = 2",
        "programmable = true",
        "stream_lanes = 4",
        "soft_output = true",
        "harq_processes = 1",
        "double_buffer = false",
        "pipeline_depth = 5",
        "layers_in_flight = 2",
        'message_memory = "edges"',
    ],
)
def test_what_it_cannot_honour_is_refused_with_the_reason(tmp_path, setting):
    path = tmp_path / "my.toml"
    path.write_text(f'code = "esrl-tiny-z7"\narchitecture = "unrolled"\n{setting}\n')
    with pytest.raises(EsrlError, match=f"an unrolled core cannot have {setting.split()[0]}.*: "):
        load_design(path)


def test_wrong_sizes_and_names_are_refused():
    small = {"name": "my", "codes": (load_code("esrl-tiny-z7"),)}
    for settings, reason in (
        ({"architecture": "systolic"}, "use engines or unrolled"),
        ({"layer_stages": 3}, "needs architecture"),
        ({"architecture": "unrolled", "layer_stages": 6}, "use 1 to 5"),
        ({"architecture": "unrolled", "codes": (load_code("esrl-z390"),)}, "only high rates"),
    ):
        with pytest.raises(EsrlError, match=reason):
            Design(**small | settings)


def test_a_sweep_varies_each_architecture_in_its_own_settings():
    depths = {"pipeline_depth": [4, 6], "layer_stages": [1, 2, 3]}
    designs = variants(
        load_design("tiny"), {"architecture": ["engines", "unrolled"], **depths}, None
    )
    assert [d.stages if d.unrolled else -d.pipeline.depth for d in designs] == [-4, -6, 1, 2, 3]
    with pytest.raises(EsrlError, match="only the architecture unrolled has a layer_stages"):
        variants(load_design("tiny"), depths, None)
