"""Scenarios, tag maps and tables share one decoder, which never returns garbled text."""

import pytest

from fermloop.core.errors import InputError
from fermloop.core.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_western_text_comes_back(tmp_path, encoding):
    text = 'node: s="Größe"  # 37 °C, 5 µL, café\n'
    (tmp_path / "f").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "f", 1000) == text


@pytest.mark.parametrize(
    "word",
    [
        "Ферментер".encode("cp1251"),
        "发酵罐".encode("gbk"),
        "培養槽".encode("cp932"),
        "발효조".encode("cp949"),
        "Rührer".encode("cp850"),
        "Rührer ".encode() + "°C".encode("cp1252"),
    ],
)
def test_another_code_page_is_refused_with_its_line(tmp_path, word):
    (tmp_path / "f").write_bytes(b"format: 1\r\nnode: " + word)
    with pytest.raises(InputError, match=r"f:2: is neither UTF-8 nor Windows-1252"):
        read_text(tmp_path / "f", 1000)
