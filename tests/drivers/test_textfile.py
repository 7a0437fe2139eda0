import codecs
import os

import pytest

from drivers.errors import InputError
from drivers.textfile import read_text

TEXT = '# 90° – café\nname = "red"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_every_encoding_reads_like_the_clean_file(tmp_path, mark, encoding, line_end):
    path = tmp_path / "lab.toml"
    size = path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path, size) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"x" * 101, "too large"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (bytes(64), "binary"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_bad_contents_name_the_file_and_cause(tmp_path, data, cause):
    (tmp_path / "lab.toml").write_bytes(data)
    with pytest.raises(InputError, match=f"lab.toml: .*{cause}"):
        read_text(tmp_path / "lab.toml", 100)


def test_a_missing_file_and_a_directory_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent", 100)
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path, 100)


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_a_pipe_is_refused_instead_of_awaited(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe", 100)


FOREIGN = [
    ("Красный", "cp1251"),
    ("Юг", "cp1251"),
    ("красный", "koi8-r"),
    ("Κόκκινο", "cp1253"),
    ("红色", "gbk"),
    ("紅色", "cp950"),
    ("빨강", "cp949"),
    ("レッド", "cp932"),
    ("表示", "cp932"),
    ("Żółty", "cp1250"),
    ("Grün", "cp850"),
]


@pytest.mark.parametrize(("word", "encoding"), FOREIGN)
def test_another_code_page_is_refused_except_in_a_comment(tmp_path, word, encoding):
    path = tmp_path / "lab.toml"
    path.write_bytes(f'a = 1\nname = "#1 {word}"\n'.encode(encoding))
    with pytest.raises(InputError, match=r"lab\.toml, line 2: .*save the file as UTF-8"):
        read_text(path, 100)
    path.write_bytes(f'name = "red"  # {word}\n'.encode(encoding))
    assert read_text(path, 100).startswith('name = "red"  # ')


@pytest.mark.parametrize(
    "text",
    ["Größe „groß“", "ação à São João", "Hämäläinen jäätelö", "±5 °C, 3 µm, 2 m/s²", "l’été"],
)
def test_western_text_in_windows_1252_reads(tmp_path, text):
    (tmp_path / "lab.toml").write_bytes(text.encode("cp1252"))
    assert read_text(tmp_path / "lab.toml", 100) == text


@pytest.mark.parametrize(
    ("word", "encoding", "shown"),
    [("Dvořák", "cp1250", "Dvoøák"), ("Kırmızı", "cp1254", "Kýrmýzý"), ("Zoë", "cp1252", None)],
)
def test_a_reading_that_may_be_wrong_is_shown(tmp_path, caplog, word, encoding, shown):
    (tmp_path / "lab.toml").write_bytes(f'name = "{word}"'.encode(encoding))
    read_text(tmp_path / "lab.toml", 100)
    assert f"if {shown!r} is misspelt" in caplog.text if shown else not caplog.text


def test_one_stray_byte_does_not_garble_the_rest_of_its_line(tmp_path):
    text = 'name = "Zoë Müller-Façade 红"\n'
    (tmp_path / "lab.toml").write_bytes(text.encode().replace("ë".encode(), b"\xeb"))
    assert read_text(tmp_path / "lab.toml", 100) == text
