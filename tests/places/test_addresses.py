"""Addresses as Spark users write them, and the secrets in them."""

import pickle
from urllib.parse import quote

import pytest

import coresets as api
from benchmarks.servers import ACCOUNT, BUCKET, SECRET
from coresets.errors import redacted
from coresets.places.address import Address
from coresets.places.place import Place
from tests.tables import assert_same_fit, people, write_parts

TABLE = people(400)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("data/a:b", ("file", "", "data/a:b")),
        ("file:/a b/100%20", ("file", "", "/a b/100%20")),
        ("file:///a%20b", ("file", "", "/a b")),
        ("S3A://b/day=*/part-?.csv", ("s3a", "b", "/day=*/part-?.csv")),
        ("s3://id:a/b+c@b/k?region=x", ("s3", "b", "/k", "id", "a/b+c", "region=x")),
        ("hdfs://name:8020/by/a@b", ("hdfs", "name:8020", "/by/a@b")),
        ("abfss://c@a.dfs.core.windows.net/k", ("abfss", "a.dfs.core.windows.net", "/k", "c")),
        ("dbfs:/mnt/x", ("dbfs", "", "/mnt/x")),
    ],
)
def test_an_address_is_taken_apart(text, parts):
    assert Address.parse(text) == Address(*parts)


@pytest.mark.parametrize(
    "address",
    [
        "s3://id:hush@bucket/key",
        "s3a://id:12/hush@bucket/key",
        "abfss://c@a.dfs.core.windows.net/key?sv=1&sig=hush%3D",
        "abfs://c@a.dfs.core.windows.net/key?client_secret=hush&tenant_id=1",
        "sc://host:443/;token=hush;use_ssl=true",
        "jdbc:postgresql://host/key?user=me&password=hush",
    ],
)
def test_a_secret_is_struck_out(address):
    assert "hush" not in (shown := redacted(f"Cannot open {address} today."))
    assert shown.endswith(" today.")


def test_the_file_scheme_and_choices_in_a_glob(coresets, tmp_path):
    folder = write_parts(TABLE, tmp_path / "my data", 4)
    assert_same_fit(coresets.fit(f"file:{folder}"), coresets.fit(TABLE))
    assert coresets.fit(f"{folder.as_uri()}/part-{{000,003}}.*")["rows"] == 200
    api.fit("linear", folder, target="y").save(f"file:{tmp_path}/fit")
    assert api.load(tmp_path / "fit").to_dict()["rows"] == 400


def test_hadoop_is_given_the_endpoint_and_the_account(cloud):
    endpoint = f"127.0.0.1:{cloud.port}"
    place = Place.of(f"s3://me:hush@{BUCKET}/k?endpoint_override={endpoint}&scheme=http")
    settings, own = place.storage.for_hadoop(), f"fs.s3a.bucket.{BUCKET}"
    assert place.address == f"s3a://{BUCKET}/k"
    assert (settings[f"{own}.endpoint"], settings[f"{own}.secret.key"]) == (
        f"http://{endpoint}",
        "hush",
    )


@pytest.mark.parametrize("cloud", ["azurite"], indirect=True)
def test_an_azure_address_keeps_its_container_and_account(cloud):
    place = Place.of(address := cloud.address("some/key"))
    assert place.address == address
    assert (
        place.storage.for_hadoop()[f"fs.azure.account.key.{ACCOUNT}.dfs.core.windows.net"] == SECRET
    )


def test_a_secret_is_neither_printed_nor_stored(coresets, cloud, key, tmp_path):
    root = f"s3://{ACCOUNT}:hu/sh{quote('+', safe='')}@{BUCKET}/{key}"
    cloud.upload(write_parts(TABLE, tmp_path / "data"), f"{key}/day=2024-01-01")
    config = tmp_path / "nightly.toml"
    config.write_text(
        f'model = "linear"\ntarget = "y"\ninput = "{root}/day={{date}}"\n'
        f'store = "{root}-store"\nwindow_days = 1\nengine = "inline"'
    )
    fit = "fit", "linear", "--target=y", "--engine=inline"
    outcomes = [
        coresets(*fit, root, out=f"{root}-fit"),
        coresets("nightly", config, date="2024-01-01"),
        coresets("predict", f"{root}-fit", root, out=f"{root}-scores", engine="inline"),
        coresets("nightly", config, date="2025-01-01"),
        coresets(*fit, f"{root}/nothing", out=tmp_path / "fit"),
        coresets(*fit, root, out=root),
        coresets("rollback", root),
        coresets("inspect", root),
    ]
    assert [outcome.status for outcome in outcomes] == [0, 0, 0, 2, 2, 2, 2, 2]
    assert not [text for outcome in outcomes for text in outcome[1:] if "hu/sh" in text]
    for folder in (f"{key}-store", f"{key}-fit", f"{key}-scores"):
        assert cloud.names(folder)
        for name in cloud.names(folder):
            assert b"hu/sh" not in Place.of(cloud.address(f"{folder}/{name}")).read_bytes()
    summary = api.summarize("linear", target="y", master="sc://127.0.0.1/;token=hush")
    assert b"hush" not in pickle.dumps(summary)
