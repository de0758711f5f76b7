"""Text that is not plain UTF-8 is decoded with a warning, or refused."""

import io

import pytest
from shop_table import read_text

import rollfc as rf


def test_other_code_pages_are_announced():
    content = "id,ds,y\n" + "".join(f"Нижний Новгород,{year},1\n" for year in range(2001, 2009))
    with pytest.warns(rf.RollfcWarning, match="read as cp1251.*--encoding"):
        assert rf.read(io.BytesIO(content.encode("cp1251")))["unique_id"][0] == "Нижний Новгород"


def test_a_stray_byte_does_not_garble_a_utf8_file():
    """The byte is Ä in Latin-1, but the later rows have valid UTF-8."""
    names = ["007"] * 51 + ["NA"] * 24 + ["Zürich Süd"] * 23
    content = "unique_id,ds,y\n" + "".join(f"{name},{t},1\n" for t, name in enumerate(names))
    raw = content.encode().replace(b"NA", b"N\xc4", 1)
    with pytest.raises(rf.InputError, match="is UTF-8, but row 53"):
        rf.read(io.BytesIO(raw))


def test_a_picture_is_no_text():
    with pytest.raises(rf.InputError, match="not text"):
        read_text("\x89PNG\r\n\x1a\n\0\0\0\rIHDR")


@pytest.mark.parametrize(
    "raw", [b"y\r\r\n1\r\r\n2\r\r\n3\r\r\n", b"y\n1\n2\n3\n\x1a"], ids=["doubled returns", "Ctrl-Z"]
)
def test_the_marks_of_old_windows_programs_add_no_rows(raw):
    assert rf.read(io.BytesIO(raw))["y"].tolist() == [1, 2, 3]


def test_binary_data_is_refused_without_a_guess_at_its_code_page():
    with pytest.raises(rf.InputError, match="Row 3 holds a zero byte"):
        rf.read(io.BytesIO(b"y\n1\n\xe9\x00\n2\n"))


def test_an_unknown_encoding_is_named():
    with pytest.raises(rf.InputError, match="'utf-9' is not a known encoding"):
        read_text("y\n1\n2\n", encoding="utf-9")
