"""Which folder the command keeps compiled code in."""

import os

import pytest

from arjax.cli.cache import cache_folder


def test_a_folder_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("", str(tmp_path / "file"), str(tmp_path / "file" / "cache")):
        monkeypatch.setenv("ARJAX_CACHE_DIR", name)
        assert cache_folder() is None


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_only_a_private_folder_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("ARJAX_CACHE_DIR", str(folder := tmp_path / "new" / "cache"))
    assert cache_folder() == folder
    folder.chmod(0o777)
    assert cache_folder() is None
