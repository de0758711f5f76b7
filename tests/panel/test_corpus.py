"""A file of every layout that the manual names, or that a release has read, gives its panel."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

import rollfc as rf

CORPUS = Path(__file__).parents[1] / "data" / "corpus"
INDEX = tomllib.loads((CORPUS / "index.toml").read_text())


@pytest.mark.parametrize("name", INDEX)
def test_each_file_gives_its_panel(name):
    options = dict(INDEX[name])
    expected = pd.read_csv(CORPUS / "panels" / f"{options.pop('panel')}.csv", dtype={"ds": str})
    frame = rf.read(CORPUS / "files" / name, **options)
    assert frame["unique_id"].tolist() == expected["unique_id"].tolist()
    assert frame["ds"].astype(str).tolist() == expected["ds"].tolist()
    assert frame["y"].tolist() == pytest.approx(expected["y"].tolist(), rel=1e-12)


def test_the_index_names_every_file_and_panel():
    assert {path.name for path in (CORPUS / "files").iterdir()} == set(INDEX)
    panels = {entry["panel"] for entry in INDEX.values()}
    assert {path.stem for path in (CORPUS / "panels").iterdir()} == panels
