"""Each kind of proof holds for the generated Verilog, and fails for a planted fault."""

import json

import pytest
from amaranth import Mux

from esrl.hw.assembly.building import architecture_of, build_decoder
from esrl.hw.rtl import arithmetic
from esrl.hw.settings.design import Design
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code
from esrl.tb.formal.arithmetic import prove_arithmetic
from esrl.tb.formal.handshake import prove_handshakes
from esrl.tb.formal.rotation import prove_rotation
from esrl.tb.regression.random_design import random_design


@pytest.fixture(scope="module")
def programmable():
    code = random_code(0, lifting_size=21, coupling_length=1)
    return build_decoder(Design(name="p", codes=(code,), programmable=True, pipeline=Pipeline(9)))


def failures(proofs):
    return [proof.name for proof in proofs if proof.counterexample]


@pytest.mark.slow
def test_the_command_proves_decoder_and_encoder(esrl):
    status, out, _ = esrl("prove", "tiny", "--json")
    result = json.loads(out)
    assert (status, result["failed"], len(result["proofs"])) == (0, 0, 11)


@pytest.mark.slow
def test_a_shifter_of_variable_size_rotates_at_every_size(programmable):
    proof = prove_rotation(programmable, "esrl_shifter")
    assert not proof.counterexample and "231 cases" in proof.claim


@pytest.mark.slow
def test_a_shifter_that_is_wrong_in_few_cases_is_refuted(programmable, edited):
    rare = r"\1(size == 19 && amount == 17) ? word : \2;"
    wrong = edited(programmable, "esrl_output_shifter", r"(assign rotated = )(.*);", rare)
    found = prove_rotation(wrong, "esrl_output_shifter").counterexample
    assert found == "size = 19, amount = 17, bit 0"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_arithmetic_is_exact_at_other_word_lengths_and_scales(seed):
    assert failures(prove_arithmetic(architecture_of(random_design(seed)))) == []


@pytest.mark.slow
def test_arithmetic_that_is_wrong_for_one_input_is_refuted(tiny, monkeypatch):
    sound = arithmetic.normalise
    monkeypatch.setattr(
        arithmetic, "normalise", lambda m, x, *rest: Mux(x == 128, 0, sound(m, x, *rest))
    )
    (proof,) = (proof for proof in prove_arithmetic(tiny.architecture) if proof.counterexample)
    assert proof.name == "normalise" and "x = 128" in proof.counterexample


@pytest.mark.slow
def test_the_register_port_keeps_the_handshake_rules(programmable):
    proofs = list(prove_handshakes(programmable))
    assert len(proofs) == 4 and failures(proofs) == []


def test_an_output_that_ignores_tready_is_refuted(tiny, edited):
    wrong = edited(
        tiny, "esrl_decoder", r"\.m_axis_tready\(m_axis_tready\)", ".m_axis_tready(1'b1)"
    )
    assert failures(prove_handshakes(wrong)) == ["esrl_decoder.m_axis_t*"]


def test_a_ready_that_waits_for_valid_in_the_same_cycle_is_refuted(tiny, edited):
    wrong = edited(
        tiny, "esrl_loader", r"(assign s_axis_tready = )(.*);", r"\1s_axis_tvalid & (\2);"
    )
    assert [p.counterexample for p in prove_handshakes(wrong)] == ["", "s_axis_tvalid"]
