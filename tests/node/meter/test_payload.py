import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.metering.reading import Reading
from meterd.node.meter.payload import parse_reading

DSMR_READER = {
    "electricity_delivered_1": "0010.500",
    "electricity_delivered_2": "2.000",
    "electricity_returned_1": "1.000",
    "electricity_returned_2": "2.000",
    "electricity_currently_delivered": "0.000",
    "electricity_currently_returned": "0.250",
}


@pytest.mark.parametrize(
    "message",
    [
        {"import_kwh": 12.5, "export_kwh": 3, "power_w": -250.0},
        DSMR_READER,
        {
            "Time": "2025-01-01T00:00:00",
            "SML": {"Total_in": 12.5, "Total_out": 3, "Power_curr": -250},
        },
        {"POWER": "ON", "MT681": {"E_in": 12.5, "E_out": 3, "Power": -250}, "ENERGY": {"Power": 4}},
        {"id": "reader", "data": {"P": 0, "PO": 250, "tPI": 12.5, "tPO": 3}},
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_reader_gives_the_same_reading(message, encoding):
    assert parse_reading(json.dumps(message).encode(encoding)) == Reading(12.5, 3, -250)


def test_what_a_message_leaves_out_is_unknown():
    assert parse_reading(b'{"import_kwh": 2, "export_kwh": null}\n') == Reading(2, None, None)
    reading = parse_reading(b'{"data": {"P": 900, "meterId": "77"}}')
    assert (reading, reading.meter_id) == (Reading(None, None, 900), "77")


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b" " * 20_000, "limit is 16,384"),
        (b"\xff\x00\x01", "is not JSON"),
        (b"[" * 16_000, "is not JSON"),
        (b"12.5", "no counter or power"),
        (b'{"import_kwh": NaN}', 'no number under "import_kwh"'),
        (b'{"import_kwh": true}', "no number"),
        (b'{"import_kwh": "1,5"}', "no number"),
        (b'{"electricity_delivered_1": "5"}', 'no number under "electricity_delivered_2"'),
        (b'{"house": {"E_in": 1}, "pump": {"E_in": 2}}', "2 meters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_that_is_no_reading_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        parse_reading(payload)


KEYS = st.sampled_from([*DSMR_READER, "P", "PO", "tPI", "power_w", "data", "meter_id"])
VALUES = st.none() | st.floats() | st.integers() | st.text() | st.lists(st.none())


@given(st.recursive(VALUES, lambda inner: st.dictionaries(KEYS, inner)))
def test_any_json_gives_finite_numbers_or_a_refusal(document):
    with suppress(InputError):
        reading = parse_reading(json.dumps(document).encode())
        assert all(abs(it or 0) < 1e19 for it in (reading.import_kwh, reading.power_w))
