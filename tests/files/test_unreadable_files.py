"""A file that is damaged or cannot be opened is bad input, and the message says which."""

import pytest
from shop_table import TABLE

import rollfc as rf

WRITERS = {
    "gzip": lambda path: TABLE.to_csv(path, compression="gzip"),
    "Feather or Arrow": TABLE.to_feather,
    "Parquet": TABLE.to_parquet,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_was_cut_off_is_called_damaged(kind, tmp_path):
    path = tmp_path / "sales"
    WRITERS[kind](path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(rf.InputError, match=f"The {kind} file is damaged"):
        rf.read(path)


def test_a_name_that_is_too_long_for_a_file_is_bad_input():
    with pytest.raises(rf.InputError, match="Cannot read 'xxx"):
        rf.read("x" * 5000)
