"""A warehouse holds positions, so no copy of it is more readable than its owner made it."""

import os
import shutil
import stat
import struct
import sys

import pytest

from regimerisk.sql import warehouse as module
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")

ACL = "system.posix_acl_access"


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def publish(home, rewrite=False):
    with open_for_writing(home) as warehouse:
        if rewrite:
            warehouse.rewrite({})
        warehouse.publish()


@pytest.fixture(scope="module")
def empty_warehouse(tmp_path_factory):
    home = tmp_path_factory.mktemp("empty")
    publish(home)
    return home / "warehouse.duckdb"


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def published(tmp_path, empty_warehouse):
    """The warehouse of a home that all may read, with its private copy."""
    (tmp_path / "private").mkdir()
    shutil.copyfile(empty_warehouse, tmp_path / "private" / "working.duckdb")
    return shutil.copyfile(empty_warehouse, tmp_path / "warehouse.duckdb")


@pytest.fixture
def other_group():
    groups = {4242} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not groups:
        pytest.skip("this user has only one group")
    return min(groups)


@pytest.mark.parametrize(
    ("chosen", "private", "folder"),
    [(0o600, 0o600, 0o700), (0o640, 0o640, 0o750), (0o664, 0o644, 0o755), (0o400, 0o600, 0o700)],
    ids=oct,
)
def test_publishing_and_rewriting_keep_the_mode(published, tmp_path, chosen, private, folder):
    published.chmod(chosen)
    publish(tmp_path, rewrite=True)
    assert mode(published) == chosen
    assert mode(tmp_path / "private" / "working.duckdb") == private
    assert mode(tmp_path / "private") == folder


@pytest.mark.parametrize(("umask", "expected"), [(0o022, 0o644), (0o077, 0o600)], ids=oct)
def test_a_new_warehouse_follows_the_umask(tmp_path, umask, expected):
    os.umask(umask)
    publish(tmp_path)
    assert mode(tmp_path / "warehouse.duckdb") == expected


def test_a_mode_set_during_a_run_is_kept_and_outlives_the_published_file(published, tmp_path):
    with open_for_writing(tmp_path) as warehouse:
        published.chmod(0o600)
        warehouse.publish()
    published.unlink()
    publish(tmp_path)
    assert mode(published) == 0o600


@pytest.mark.parametrize("chosen", [0o600, 0o400], ids=oct)
def test_a_restored_home_keeps_the_backups_mode(published, tmp_path, chosen):
    shutil.rmtree(tmp_path / "private")
    published.chmod(chosen)
    publish(tmp_path)
    assert mode(published) == chosen
    assert mode(tmp_path / "private" / "working.duckdb") == 0o600
    assert mode(tmp_path / "private") == 0o700


def test_the_group_is_kept_and_no_other_group_can_read_the_private_copy(
    published, tmp_path, other_group
):
    owner = 4243 if os.geteuid() == 0 else os.geteuid()
    os.chown(published, owner, other_group)
    published.chmod(0o640)
    publish(tmp_path, rewrite=True)
    kept = published.stat()
    assert (kept.st_uid, kept.st_gid, mode(published)) == (owner, other_group, 0o640)
    assert mode(tmp_path / "private") == 0o700


def test_a_group_that_cannot_be_kept_gives_its_rights_to_no_other(
    published, tmp_path, other_group, monkeypatch, caplog
):
    def refuse(*_):
        raise PermissionError

    os.chown(published, -1, other_group)
    published.chmod(0o640)
    monkeypatch.setattr(os, "chown", refuse)
    monkeypatch.setattr("regimerisk.sql.permissions._log.handlers", [caplog.handler])
    publish(tmp_path)
    assert mode(published) == 0o600
    assert f"group {other_group}" in caplog.text


def test_an_access_control_list_is_kept(published, tmp_path):
    """One named user may read. The mode then shows 640, though the group itself may not."""
    nobody = 0xFFFFFFFF
    entries = [(1, 6, nobody), (2, 4, 4243), (4, 0, nobody), (16, 4, nobody), (32, 0, nobody)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(published, ACL, acl)
    except (AttributeError, OSError):
        pytest.skip("this file system has no access control lists")
    publish(tmp_path)
    assert os.getxattr(published, ACL) == acl
    assert mode(tmp_path / "private") == 0o700


def test_copies_are_private_while_they_are_written(published, tmp_path, monkeypatch):
    modes, copy = [], shutil.copyfile

    def watched(source, target):
        copy(source, target)
        modes.append(mode(target))
        return target

    published.chmod(0o600)
    shutil.rmtree(tmp_path / "private")
    monkeypatch.setattr(module.shutil, "copyfile", watched)
    with open_for_writing(tmp_path) as warehouse:  # the copy that restores
        warehouse.rows("UPDATE store.format SET views_digest = NULL")
        warehouse.publish()  # the staged copy
    with open_for_reading(tmp_path):  # the copy that is migrated for a reader
        assert modes == [0o600] * 3
