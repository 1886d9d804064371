import hashlib

import pytest
from ansible_collections.meterd.fleet.plugins.plugin_utils import comparison
from ansible_collections.meterd.fleet.plugins.plugin_utils.errors import Refusal
from ansible_collections.meterd.fleet.plugins.plugin_utils.folder import FILES, Folder, Record

from tests.fleet.inventories import fleet, hosts


def survey(key, genesis="genesis.json"):
    files = {comparison.GENESIS: {"sha256": hashlib.sha256(genesis.encode()).hexdigest()}}
    return {"marks": {"key": key} if key else {}, "files": files if key else {}}


@pytest.fixture
def folder(tmp_path):
    made = Folder(tmp_path)
    for name in FILES:
        (tmp_path / name).write_text(name)
    for name in hosts():
        made.records[name] = Record(name, "", "", {"key": name}, is_authority=name[0] == "a")
    made.fixed = {"currency": "EUR"}
    made.save()
    return Folder(tmp_path)


@pytest.mark.parametrize("name", FILES)
def test_a_folder_that_has_lost_a_file_is_refused(folder, name):
    (folder.path / name).unlink()
    with pytest.raises(Refusal, match=f"lacks {name}"):
        Folder(folder.path)


@pytest.mark.parametrize(("text", "words"), [('{"format": 2}', "format 2"), ("[", "is damaged")])
def test_records_that_cannot_be_read_are_refused(folder, text, words):
    (folder.path / "devices.json").write_text(text)
    with pytest.raises(Refusal, match=words):
        Folder(folder.path)


def test_a_file_in_place_of_the_folder_is_refused(folder):
    with pytest.raises(Refusal, match="is a file"):
        Folder(folder.path / "ca.key")


def test_one_device_with_a_genesis_bars_a_new_one(tmp_path):
    surveys = {name: survey(None) for name in hosts()}
    comparison.check_community(fleet(), Folder(tmp_path), surveys, None)
    with pytest.raises(Refusal, match="already runs on m1"):
        comparison.check_community(fleet(), Folder(tmp_path), surveys | {"m1": survey("m1")}, None)


def test_a_copied_card_is_refused(folder):
    with pytest.raises(Refusal, match="m0 and m1 hold the same key"):
        comparison.check_community(fleet(), folder, {"m0": survey("m0"), "m1": survey("m0")}, None)


def test_an_authority_may_be_renamed_but_not_dropped(folder):
    variables = hosts()
    variables["a-new"] = variables.pop("a2")
    renamed = fleet(variables)
    comparison.check_community(renamed, folder, {"a-new": survey("a2")}, None)
    assert not comparison.device_fault(renamed, folder, "a-new", survey("a2"), replacing=False)
    comparison.check_community(renamed, folder, {"a-new": survey(None)}, "a2")
    with pytest.raises(Refusal, match=r"remove-authority\.yml -e device=a2"):
        comparison.check_community(renamed, folder, {"a-new": survey(None)}, None)


@pytest.mark.parametrize(
    ("seen", "replacing", "words"),
    [
        (survey(None), False, "run replace.yml -e device=m0"),
        (survey("other"), False, "run replace.yml -e device=m0"),
        (survey("m1"), True, "holds the key of m1"),
        (survey("m0", genesis="another"), True, "belongs to another community"),
    ],
)
def test_a_board_that_is_not_the_enrolled_one_is_left_alone(folder, seen, replacing, words):
    assert words in comparison.device_fault(fleet(), folder, "m0", seen, replacing=replacing)


def test_what_was_founded_cannot_change(folder):
    changed = fleet({name: own | {"meterd_currency": "USD"} for name, own in hosts().items()})
    with pytest.raises(Refusal, match="founded with EUR"):
        comparison.check_settings(changed, folder)
