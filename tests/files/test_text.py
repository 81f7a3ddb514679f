import gzip
import os
import warnings

import numpy as np
import pytest

from markovoptics import FileError, LimitError, MarkovOpticsWarning
from markovoptics.files._text import read_text

TEXT = '# Müller\nthickness = "10 µm"\nangle = "30°"\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", [TEXT, "a,b", "名前,値\n太陽,1\n"])
def test_unicode_with_or_without_a_mark(saved, mark, encoding, text):
    assert read_text(saved((mark + text).encode(encoding)), limit=1000) == text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    ["10 µm", "30°", "1 cm²", "5 µM", "Zürich", "São Paulo,Orléans", "Ångström", "Größe", "20 °C ± 1", "été",
     "“dye” – 1 €", "Mærsk,Tromsø", "Ñandú", "conceição", "L’Haÿ", "W/m²/nm", "cm-¹", "1\xa0000", "à 5"],
)  # fmt: skip
def test_short_western_text_needs_no_warning(saved, text):
    assert read_text(saved(text.encode("cp1252")), limit=1000) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Łódź,Wrocław,Częstochowa", "cp1250"),
        ("Длина волны;Поглощение", "cp1251"),
        ("波長,吸光度\nサンプル名,測定データ", "cp932"),
        ('thickness = "10 μm"', "cp932"),
        ("Zürich,Orléans,Genève", "mac_roman"),
        ('angle = "30°"', "mac_roman"),
        ('thickness = "10 µm"', "cp850"),
        ("Zürich,München", "cp850"),
    ],
)
def test_other_code_pages_are_read_and_named(saved, text, encoding):
    with pytest.warns(MarkovOpticsWarning, match="save the file as UTF-8"):
        assert read_text(saved(text.encode(encoding)), limit=1000) == text


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(saved, end):
    assert read_text(saved(TEXT.replace("\n", end) + "\x1a"), limit=1000) == TEXT


def test_one_stray_byte_does_not_spoil_utf8(saved):
    assert read_text(saved(TEXT.encode() + b"\xe9"), limit=1000) == TEXT + "é"


def test_padding_of_zeros_is_not_utf16(saved):
    assert read_text(saved(b"a,b\n" + bytes(500)), limit=1000) == "a,b\n"


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(FileError, match="no such file"):
        read_text(tmp_path / "absent", limit=10)
    with pytest.raises(FileError, match="is a folder"):
        read_text(tmp_path, limit=10)
    with pytest.raises(FileError, match="path of a file, but got a int"):
        read_text(0, limit=10)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FileError, match="not an ordinary file"):
        read_text(tmp_path / "pipe", limit=10)


def test_limit(saved):
    assert read_text(saved("x" * 10), limit=10) == "x" * 10
    with pytest.raises(LimitError, match="limit"):
        read_text(saved("x" * 11), limit=10)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"a,b"), "gzip"),
        (np.random.default_rng(0).bytes(3000), "binary"),
        (TEXT.encode("utf-16")[:-1], "truncated"),
    ],
    ids=["gzip", "noise", "truncated"],
)
def test_what_is_not_text_is_refused(saved, data, message):
    with warnings.catch_warnings(action="error"), pytest.raises(FileError, match=message):
        read_text(saved(data), limit=10_000)
