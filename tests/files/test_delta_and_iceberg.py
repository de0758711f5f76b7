"""The files of a Delta Lake or Iceberg table are read only if all of them are current."""

import json

import pyarrow as pa
import pytest
from pyarrow import parquet
from shop_table import EXPECTED, RUN, TABLE, rows_of, two_files

import rollfc as rf


def delta_table(root, *commits):
    """Write a file for each shop, and a log with these lists of actions."""
    (root / "_delta_log").mkdir(parents=True)
    for shop, rows in TABLE.groupby("shop"):
        (root / f"shop={shop}").mkdir()
        rows.drop(columns="shop").to_parquet(root / f"shop={shop}" / "part 0.parquet", index=False)
    for version, actions in enumerate(commits):
        lines = "\n".join(map(json.dumps, actions))
        (root / "_delta_log" / f"{version:020d}.json").write_text(lines)


def action(kind, shop, **fields):
    return {kind: {"path": f"shop={shop}/part%200.parquet", **fields}}


BOTH = [{"commitInfo": {}}, action("add", "north"), action("add", "south")]
NAMES = ["lake/sales", "lake", "lake/sales/*/*.parquet", "lake/sales/shop=south", "**/*.parquet"]


@pytest.fixture(
    params=[
        [action("remove", "south")],
        [action("add", "south", deletionVector={"cardinality": 1}), action("remove", "south")],
    ],
    ids=["file removed", "rows removed"],
)
def outdated_lake(request, tmp_path):
    """A folder with a Delta table whose second commit outdates a file, and a link into it."""
    delta_table(tmp_path / "lake" / "sales", BOTH, request.param)
    (tmp_path / "link").symlink_to(tmp_path / "lake" / "sales" / "shop=south")
    return tmp_path


@pytest.mark.parametrize("name", [*NAMES, "link"])
def test_files_that_delta_has_removed_are_never_read(name, outdated_lake):
    with pytest.raises(rf.InputError, match="Delta Lake"):
        rf.read(outdated_lake / name)


@pytest.mark.parametrize("name", [*NAMES, "link"])
def test_files_that_delta_has_removed_are_never_streamed(name, outdated_lake):
    with pytest.raises(rf.InputError, match="Delta Lake"):
        rf.backtest(outdated_lake / name, out=outdated_lake / ".run", **RUN)


def test_files_that_are_all_current_in_delta_are_read(tmp_path):
    """One file is added by a checkpoint, and the other by a later commit."""
    delta_table(tmp_path, [], [action("add", "south")])
    checkpoint = pa.Table.from_pylist([action("add", "north"), {"add": None}])
    parquet.write_table(checkpoint, tmp_path / "_delta_log" / f"{0:020d}.checkpoint.parquet")
    assert rows_of(rf.read(tmp_path / "*" / "*.parquet")) == EXPECTED


def iceberg_table(root, summary):
    """Write a file for each shop, and metadata whose latest version has this summary."""
    for folder in ("data", "metadata"):
        (root / folder).mkdir()
    for shop, rows in TABLE.groupby("shop"):
        rows.to_parquet(root / "data" / f"{shop}.parquet", index=False)
    record = {"current-snapshot-id": 7, "snapshots": [{"snapshot-id": 7, "summary": summary}]}
    (root / "metadata" / "v9.metadata.json").write_text("{}")
    (root / "metadata" / "v10.metadata.json").write_text(json.dumps(record))


ICEBERG_NAMES = ["", "data", "data/*.parquet"]


@pytest.mark.parametrize("name", ICEBERG_NAMES)
def test_files_that_are_all_current_in_iceberg_are_read(name, tmp_path):
    iceberg_table(tmp_path, {"total-data-files": "2", "total-delete-files": "0"})
    assert rows_of(rf.read(tmp_path / name)) == EXPECTED


@pytest.mark.parametrize(
    "summary",
    [{"total-data-files": "1"}, {"total-data-files": "2", "total-delete-files": "1"}, {}],
    ids=["file removed", "rows removed", "no counts"],
)
@pytest.mark.parametrize("name", ICEBERG_NAMES)
def test_files_that_may_be_outdated_in_iceberg_are_refused(summary, name, tmp_path):
    iceberg_table(tmp_path, summary)
    with pytest.raises(rf.InputError, match="Iceberg"):
        rf.read(tmp_path / name)


def test_the_files_of_a_hudi_table_are_never_known_to_be_current(tmp_path):
    (two_files(tmp_path) / ".hoodie").mkdir()
    (tmp_path / ".hoodie" / "hoodie.properties").write_text("hoodie.table.name=sales")
    with pytest.raises(rf.InputError, match="a Hudi table"):
        rf.read(tmp_path)


def test_any_other_folder_named_metadata_makes_no_iceberg_table(tmp_path):
    (tmp_path / "metadata").mkdir()
    (tmp_path / "metadata" / "notes.json").write_text("{}")
    assert rows_of(rf.read(two_files(tmp_path / "data"))) == EXPECTED
