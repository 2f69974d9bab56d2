import tempfile

from vcsmc_ros.slam.kernel.compilation import cache_folder


def test_the_cache_is_in_the_users_folder_and_not_the_installation(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder.__wrapped__().parent == tmp_path / "vcsmc_ros"


def test_without_a_writable_home_the_cache_is_private_and_found_again(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache_folder.__wrapped__()
    assert folder == cache_folder.__wrapped__()
    assert folder.parent.parent == tmp_path
    assert folder.parent.stat().st_mode & 0o077 == 0
