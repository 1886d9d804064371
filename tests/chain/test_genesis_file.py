import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain.account import format_address
from meterd.chain.genesis_file import genesis_json, parse_genesis, read_genesis
from meterd.errors import InputError
from tests.chain.fixtures import ALICE, first_contract, make_genesis

GENESIS = make_genesis(3, gatekeeper=first_contract(), heartbeat=600)
TEXT = genesis_json(GENESIS)
FUNDED = format_address(ALICE.address)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_genesis_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "genesis.json").write_text(TEXT, encoding, newline="\r\n")
    assert read_genesis(tmp_path / "genesis.json") == GENESIS


@pytest.mark.parametrize(
    ("old", "new"), [('"0x1c9c380"', '"30000000"'), (FUNDED, FUNDED[2:].lower())]
)
def test_geths_other_spellings_mean_the_same(old, new):
    assert old in TEXT
    assert parse_genesis(TEXT.replace(old, new), "genesis.json") == GENESIS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2"),
        ('"period": 5', '"period": -5', "config.clique.period is -5"),
        ('"period": 5', '"period": 5, "period": 6', "'period' appears twice"),
        ('"period": 5', '"period": 5, "epok": 6', "did you mean epoch"),
        ('"heartbeat"', '"hartbeat"', "meterd.heartbeat is missing"),
        ('"londonBlock": 0', '"londonBlock": 9', "config.londonBlock must be 0"),
        ('"londonBlock": 0', '"londonBlock": 0, "shanghaiTime": 0', "shanghaiTime is not"),
        ('"balance"', '"code": "0x00", "balance"', "code is not a setting"),
        ('"extraData": "0x', '"extraData": "0x00', "extraData must be"),
        (FUNDED, "0x" + FUNDED[2:].swapcase(), "checksum"),
        ('"period": 5,', '"period": 5', "line 23 is not JSON"),
    ],
)
def test_a_wrong_genesis_is_named_with_its_key_and_cause(old, new, message):
    with pytest.raises(InputError, match=f"^genesis.json: .*{message}"):
        parse_genesis(TEXT.replace(old, new), "genesis.json")


@settings(max_examples=200)
@given(st.data(), st.sampled_from([None, True, 1.5, -1, "", "x", [], {}, [[]], {"a": 1}, 2**300]))
def test_any_value_of_the_wrong_kind_gets_a_message(data, value):
    document = place = json.loads(TEXT)
    key = data.draw(st.sampled_from(sorted(place)))
    while isinstance(place[key], dict) and data.draw(st.booleans()):
        place = place[key]
        key = data.draw(st.sampled_from(sorted(place)))
    place[key] = value
    if (key, value) not in [("gatekeeper", None), ("alloc", {})]:
        with pytest.raises(InputError):
            parse_genesis(json.dumps(document), "genesis.json")
