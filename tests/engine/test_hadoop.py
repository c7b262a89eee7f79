"""What only Hadoop can open. Its ViewFs stands for any such file system, since Arrow has none."""

import pandas as pd
import pytest

import coresets as api
from tests.tables import assert_same_fit, people, write_parts

pytestmark = pytest.mark.spark
TABLE = people(4000)


@pytest.fixture
def root(session, tmp_path, key):
    """The address of the test's own folder."""
    session.conf.set(mount := f"fs.viewfs.mounttable.{key}.link./mount", tmp_path.as_uri())
    session.sparkContext._jsc.hadoopConfiguration().set(mount, tmp_path.as_uri())
    yield f"viewfs://{key}/mount"
    session.conf.unset(mount)


def test_spark_reads_and_the_driver_writes(coresets, root, tmp_path):
    folder, name = write_parts(TABLE[:3000], tmp_path / "odd [name], 1+1", 4), "odd *"
    TABLE[3000:].to_csv(folder / "more.csv.gz", index=False)
    job = "fit", "logistic", f"{root}/{name}", "--target=y", "--size=600", "--scans=2"
    assert coresets(*job, out=f"{root}/fit").status == 0
    model = api.load(f"{root}/fit").to_dict()
    assert "Spark read the files, which its Python workers cannot open" in str(model["notices"])
    assert_same_fit(model, coresets.fit(folder, size=600, scans=2))

    assert coresets("predict", f"{root}/fit", f"{root}/{name}", out=f"{root}/scores").status == 0
    local = coresets.folder_of("predict", coresets.out, folder)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "scores"), pd.read_parquet(local))


def test_a_nightly_store(coresets, root, tmp_path):
    write_parts(TABLE, tmp_path / "2024-01-01")
    (config := tmp_path / "nightly.toml").write_text(
        f'model = "linear"\ntarget = "y"\ninput = "{{date}}"\n'
        f'store = "{root}/store"\nwindow_days = 1'
    )
    assert "Published" in coresets("nightly", config, date="2024-01-01").out
    assert api.load(f"{root}/store").to_dict()["rows"] == len(TABLE)


@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize("address", ["dbfs:/x", "nowhere://host/x"])
def test_an_unknown_scheme_is_never_a_local_folder(coresets, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="Spark has no connector"):
        api.fit("linear", TABLE, target="y").save(address)
    assert "Spark has no connector" in coresets.refusal(address)
    assert list(tmp_path.iterdir()) == []


def test_sparks_own_settings_lead_to_a_bucket(coresets, session, cloud, key, tmp_path, monkeypatch):
    address = cloud.upload(write_parts(TABLE, tmp_path / "data", 2), key)
    settings = {"endpoint": cloud.environment["AWS_ENDPOINT_URL"], "access.key": "me"}
    settings |= {"secret.key": "hush", "endpoint.region": "us-east-1"}
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    for name, value in settings.items():
        session.conf.set(f"fs.s3a.bucket.bucket.{name}", value)
    try:
        assert_same_fit(coresets.fit(address), coresets.fit(TABLE))
    finally:
        for name in settings:
            session.conf.unset(f"fs.s3a.bucket.bucket.{name}")
