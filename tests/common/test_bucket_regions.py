"""Which spellings of a bucket's address are tried, in which order. Nothing is contacted."""

import pytest

from rollfc.common import locations


@pytest.fixture(autouse=True)
def region_in_the_environment(monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)


def test_the_environments_region_is_not_forced_on_a_bucket():
    assert locations._spellings_to_try("s3://b/x") == ["s3://b/x", "s3://b/x?region=eu-west-1"]


def test_an_address_keeps_its_own_region():
    assert locations._spellings_to_try("s3://b/x?region=own") == ["s3://b/x?region=own"]


def test_another_endpoint_gets_the_environments_region_at_once(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    assert locations._spellings_to_try("s3://b/x") == ["s3://b/x?region=eu-west-1"]
