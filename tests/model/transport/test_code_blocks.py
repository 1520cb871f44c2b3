"""Single code blocks, against the vectors of DPDK's bbdev."""

import numpy as np
import pytest

import esrl


@pytest.mark.parametrize("name", ["ldpc_enc_v2342", "ldpc_enc_v7813"])
def test_the_coded_bits_are_those_of_the_vectors(bbdev, name):
    vector = bbdev(name)
    coded = esrl.transmit(vector.bits("input0", vector.form.size), vector.form, vector.sent)
    assert np.array_equal(coded, vector.bits("output0", vector.sent.coded_bits))


@pytest.mark.parametrize(
    "names",
    [["ldpc_dec_v7813"], ["ldpc_dec_v2342_drop"], [f"ldpc_dec_HARQ_1_{n}" for n in range(3)]],
)
def test_the_vectors_decode_and_combine(bbdev, names):
    receiver = esrl.Receiver(bbdev(names[0]).form)
    for vector in map(bbdev, names):
        receiver.combine(vector.llrs, vector.sent)
        result = receiver.decode()
        assert result.ok == (vector.fields["expected_status"] == "OK")
        if result.ok:
            assert np.array_equal(result.bits, vector.bits("output0", vector.form.size))
    assert result.ok


@pytest.mark.parametrize("crc", ["none", "16", "24A", "CRC24B"])
def test_a_block_passes_only_when_it_is_right(crc):
    rng, sent = np.random.default_rng(1), esrl.Transmission(400)
    form = esrl.CodeBlockFormat(2, 16, filler_bits=24, buffer_length=600, crc=crc)
    bits = rng.integers(2, size=form.size)
    assert form.size == 136 - form.block_crc.length
    symbols = 1 - 2.0 * esrl.transmit(bits, form, sent)
    for llrs, due in [
        (rng.normal(symbols, 0.6), True),
        (rng.normal(symbols, 3), False),
        (0 * symbols, False),
    ]:
        receiver = esrl.Receiver(form)
        receiver.combine(llrs, sent)
        result = receiver.decode()
        assert result.ok == np.array_equal(result.bits, bits) == due


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ((3, 16), "base_graph = 3"),
        ((1, 17), "17"),
        ((2, 16, 128), "filler_bits = 128; .* 0 to 127"),
        ((2, 16, 0, 801), "buffer_length = 801; .* 129 to 800"),
        ((2, 2, 0, 0, "24b"), "no room for this CRC"),
        ((2, 16, 0, 0, "11"), "crc = '11'"),
    ],
)
def test_a_wrong_field_is_named(fields, reason):
    with pytest.raises(esrl.EsrlError, match=reason):
        esrl.CodeBlockFormat(*fields)
