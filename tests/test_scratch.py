import os
import tempfile

import pytest

from hydrodask import scratch
from hydrodask.cluster.folders import temporary_keys
from hydrodask.errors import HydrodaskError

NAME = f"hydrodask-{os.getuid()}"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The temporary folder, and the one that is taken in its place."""
    first, spare = tmp_path / "first", tmp_path / "spare"
    first.mkdir(), spare.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(first))
    monkeypatch.setattr(scratch, "_SPARE_TEMPORARY", spare)
    return first, spare


def test_a_folder_that_others_may_write_is_passed_over(temporary):
    first, spare = temporary
    first.chmod(0o1777)
    assert scratch.private_scratch(None) == first / NAME
    assert not (first / NAME).stat().st_mode & 0o077
    (first / NAME).chmod(0o770)
    assert scratch.private_scratch(None) == spare / NAME
    (first / NAME).chmod(0o700)
    first.chmod(0o777)  # without the sticky bit, anybody may rename what is in it
    assert scratch.private_scratch(None) == spare / NAME


def test_a_folder_of_another_user_is_refused(temporary, monkeypatch):
    monkeypatch.setattr(scratch, "_user", lambda: os.getuid() + 1)
    with pytest.raises(HydrodaskError, match="belongs to another user"):
        scratch.private_scratch(None)


def test_clearing_old_keys_follows_no_link_and_spares_a_driver_that_is_starting(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/key.pem").touch()
    (tmp_path / ".cluster-keys-link").symlink_to(tmp_path / "mine")
    (tmp_path / ".cluster-keys-starting").mkdir()
    with temporary_keys(tmp_path):
        assert [path.name for path in (tmp_path / "mine").iterdir()] == ["key.pem"]
        assert (tmp_path / ".cluster-keys-starting").exists()


def test_keys_that_cannot_be_kept_private_draw_a_warning(tmp_path, monkeypatch, caplog):
    with temporary_keys(tmp_path):
        assert not caplog.records
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o755)  # as every folder is on some Windows shares
    monkeypatch.setattr(tempfile, "mkdtemp", lambda **_: tmp_path / "open")
    with temporary_keys(tmp_path):
        assert "keeps no permissions" in caplog.text
