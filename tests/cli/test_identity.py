import errno
import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from eth_keys import keys

from meterd.cli import config_option, identity, main
from meterd.node.config.model import Site
from meterd.node.identity import ensure_key


def printed(capsys, *words):
    assert main(["identity", "--json", *map(str, words)]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_key_is_made_once_is_private_and_only_its_public_part_is_shown(tmp_path, capsys):
    folder = tmp_path / "new/state"
    first = printed(capsys, "--state-dir", folder)
    public = keys.PrivateKey(bytes.fromhex((folder / "key").read_text())).public_key
    assert first == {"address": public.to_checksum_address(), "public_key": public.to_hex()}
    assert printed(capsys, "--state-dir", folder) == first
    assert [(it.name, it.stat().st_mode & 0o777) for it in folder.iterdir()] == [("key", 0o600)]


def test_the_folder_is_the_default_until_a_configuration_names_one(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(config_option, "DEFAULT_PATH", tmp_path / "meterd.toml")
    monkeypatch.setattr(identity, "DEFAULT_STATE_DIR", tmp_path / "default")
    assert printed(capsys) == printed(capsys, "--state-dir", tmp_path / "default")
    (tmp_path / "meterd.toml").write_text('state_dir = "named"')
    assert printed(capsys) == printed(capsys, "--state-dir", tmp_path / "named")
    assert main(["identity", "--config", str(tmp_path / "missing.toml")]) == 2


def test_a_damaged_key_is_left_as_it_is(tmp_path):
    (tmp_path / "key").write_text("1234")
    assert main(["identity", "--state-dir", str(tmp_path)]) == 2
    assert (tmp_path / "key").read_text() == "1234"


def test_a_key_has_no_name_until_it_is_on_the_disk(tmp_path, monkeypatch, capsys):
    def full(_):
        assert not (tmp_path / "key").exists()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert main(["identity", "--state-dir", str(tmp_path)]) == 2
    assert "No space left" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_disk_without_hard_links_gets_a_key_too(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    assert ensure_key(Site(tmp_path)) == ensure_key(Site(tmp_path))


def test_all_who_race_for_the_first_key_get_the_same(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(ensure_key, [Site(tmp_path)] * 8))) == 1


def test_the_key_belongs_to_the_folders_owner(tmp_path):
    if os.geteuid() == 0:
        os.chown(tmp_path, 1234, 4321)
    ensure_key(Site(tmp_path))
    assert (tmp_path / "key").stat().st_uid == tmp_path.stat().st_uid


@pytest.mark.parametrize("state_dir", ["meterd.toml", "meterd.toml/state"])
def test_a_file_in_the_place_of_the_folder_is_named_as_the_cause(tmp_path, capsys, state_dir):
    config = tmp_path / "meterd.toml"
    config.write_text(f'state_dir = "{state_dir}"')
    assert main(["identity", "--config", str(config)]) == 2
    assert "a file is in its way" in capsys.readouterr().err
    assert main(["status", "--config", str(config)]) == 1
    assert "no daemon is running" in capsys.readouterr().err
