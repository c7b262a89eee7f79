import json
import os
from pathlib import Path

import pytest

from coresets.errors import InputError
from coresets.places.place import Place
from coresets.store import folder

OLD, NEW = {"a": b"old", "b": b"older"}, {"a": b"new"}


def publish(path, files):
    folder.publish(Place.of(path), files)


def read_folder(path):
    return folder.read_folder(Place.of(path))


def test_a_result_replaces_an_earlier_one_whole(tmp_path):
    publish(tmp_path / "deep" / "out", OLD)
    publish(tmp_path / "deep" / "out", NEW)
    assert read_folder(tmp_path / "deep" / "out") == NEW
    assert sorted(path.name for path in tmp_path.rglob("*")) == [
        "a",
        "deep",
        "manifest.json",
        "out",
    ]


@pytest.mark.parametrize("name", ["notes.txt", "a", "manifest.json"])
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        publish(tmp_path, NEW)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_file_added_to_our_folder_protects_it(tmp_path):
    publish(tmp_path / "out", OLD)
    (tmp_path / "out" / "notes").touch()
    with pytest.raises(InputError, match="notes"):
        publish(tmp_path / "out", NEW)
    assert read_folder(tmp_path / "out") == OLD


@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "rename")])
@pytest.mark.parametrize("failing_call", [1, 2])
def test_a_failed_write_leaves_the_earlier_result(tmp_path, monkeypatch, owner, step, failing_call):
    publish(tmp_path / "out", OLD)
    calls, original = [], getattr(owner, step)

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == failing_call:
            raise OSError("No space left on device")
        return original(*arguments)

    monkeypatch.setattr(owner, step, failing)
    with pytest.raises(OSError, match="No space"):
        publish(tmp_path / "out", NEW)
    assert read_folder(tmp_path / "out") == OLD
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"olD")])
def test_damage_is_detected(tmp_path, damage):
    publish(tmp_path / "out", OLD)
    damage(tmp_path / "out" / "a")
    with pytest.raises(InputError, match="a is missing or damaged"):
        read_folder(tmp_path / "out")


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    publish(tmp_path / "out", OLD)
    manifest = tmp_path / "out" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        read_folder(tmp_path / "out")
