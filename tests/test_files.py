import pytest
from hypothesis import given
from hypothesis import strategies as st

from petersen.diagnostics import InputError, InputWarning
from petersen.files import read_text, write_atomically

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@given(st.text("abc =\n", max_size=30), st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))
def test_every_encoding_and_line_end_reads_alike(tmp_path_factory, text, encoding, end):
    path, whole = tmp_path_factory.mktemp("text") / "a.txt", f"T = 20 °C, 5 µm\n{text}"
    path.write_bytes(whole.replace("\n", end).encode(encoding))
    assert read_text(path) == whole


def test_a_doubtful_code_page_and_a_damaged_file_are_named(tmp_path):
    (tmp_path / "a.txt").write_bytes("a\nсубстрат".encode("cp1251"))
    with pytest.warns(InputWarning, match=r"a\.txt:2"):
        read_text(tmp_path / "a.txt")
    (tmp_path / "a.txt").write_bytes("μ_H η_g".encode() + b"\xff")
    with pytest.raises(InputError, match="byte 10 cannot be decoded"):
        read_text(tmp_path / "a.txt")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_atomically(tmp_path / "a.txt", "old")
    with pytest.raises(InputError):
        write_atomically(tmp_path / "a.txt", "\ud800")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
