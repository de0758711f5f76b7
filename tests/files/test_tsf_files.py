"""Files of the Monash archive: each series has a start, and the file has one frequency."""

import pandas as pd
import pytest
from shop_table import read_text

import rollfc as rf


def tsf(frequency, *lines):
    header = ["@relation r", "@attribute series_name string", "@attribute start_timestamp date"]
    return "\n".join([*header, f"@frequency {frequency}", "@data", *lines])


SERIES = "a:2020-01-31 06-00-00:1,2,3"


@pytest.mark.parametrize(
    ("frequency", "step"),
    [("daily", "1D"), ("4_seconds", "4s"), ("10_minutes", "10min"), ("6_hours", "6h")],
)
def test_the_dates_go_on_from_the_start_at_the_files_frequency(frequency, step):
    expected = pd.date_range("2020-01-31 06:00", periods=3, freq=step)
    assert read_text(tsf(frequency, SERIES))["ds"].tolist() == expected.tolist()


FAULTS = {
    "unknown frequency": (tsf("tidal", SERIES), "@frequency 'tidal' is unknown"),
    "impossible start": (tsf("daily", "a:2020-13-01 00-00-00:1,2"), "start .* is not a date"),
    "no start": (tsf("daily", SERIES, "b:1,2"), "Row 7 .* has 2 parts.* make 3"),
    "no series": (tsf("daily"), "has no series"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_tsf_file_is_refused_with_its_cause(content, message):
    with pytest.raises(rf.InputError, match=message):
        read_text(content)
