import gzip

import pytest

from meterd.errors import InputError
from meterd.metering.sheet.text import read_text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("Дом", "cp1251"), ("山田", "cp932"), ("Müller", "cp850")],
)
def test_a_code_page_is_known_by_the_words_that_it_spells(tmp_path, name, encoding):
    (tmp_path / "t").write_bytes(f"home\r\n{name}\r\n".encode(encoding))
    assert read_text(tmp_path / "t", 1, [name]) == f"home\n{name}\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\x01", "not a text file"),
        ("home".encode("utf-16")[:-1], "breaks off"),
        (gzip.compress(b"home")[:-5], "damaged"),
        (gzip.compress(b"a" * 1_000_001), "limit of 1 MB"),
    ],
    ids=["workbook", "binary", "cut utf-16", "cut gzip", "large gzip"],
)
def test_what_cannot_be_read_is_refused(tmp_path, data, message):
    (tmp_path / "t").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "t", 1)
