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
