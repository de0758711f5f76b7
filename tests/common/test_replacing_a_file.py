"""A file is replaced whole or not at all."""

import os

import pytest

from rollfc.common.whole_files import replacing


@pytest.fixture
def path(tmp_path):
    page = tmp_path / "page"
    page.write_text("old")
    page.chmod(0o640)
    return page


@pytest.fixture
def link(path):
    link = path.with_name("link")
    link.symlink_to(path)
    return link


@pytest.mark.usefixtures("link")
def test_a_failed_write_leaves_the_folder_as_it_was(path, tmp_path):
    with pytest.raises(OSError, match="full"), replacing(path) as file:
        file.write(b"fragment")
        raise OSError(28, "full")
    assert path.read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["link", "page"]


def test_writing_to_a_link_replaces_its_target(path, link):
    with replacing(link) as file:
        file.write(b"new")
    assert path.read_text() == "new"
    assert link.is_symlink()


def test_the_new_file_has_the_permissions_of_the_old(path, link):
    with replacing(link) as file:
        file.write(b"new")
    assert path.stat().st_mode & 0o777 == 0o640
