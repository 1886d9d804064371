import pytest
from ansible_collections.meterd.fleet.plugins.plugin_utils.errors import Refusal
from ansible_collections.meterd.fleet.plugins.plugin_utils.layout import (
    check_layout,
    unused_variables,
)

DEVICE = {"meterd_number": 101}


@pytest.mark.parametrize(
    ("document", "place"),
    [
        ({"meterd_link": "lora"}, "meterd_link"),
        ({"all": {"meterd_link": "lora"}}, "all > meterd_link"),
        ({"all": {"var": {"meterd_link": "lora"}}}, "all > var > meterd_link"),
        (
            {"meters": {"meterd_wired": True, "hosts": {"m0": {"meterd_wired": True}}}},
            "meters > meterd_wired",
        ),
        ({"m1": DEVICE}, "m1 > meterd_number"),
        ({"meters": {"hosts": None, "m1": DEVICE}}, "meters > m1 > meterd_number"),
        (
            {"meters": {"hosts": {"m0": {"meterd_number": 100, "m1": DEVICE}}}},
            "meters > hosts > m0 > m1 > meterd_number",
        ),
    ],
)
def test_a_setting_that_ansible_would_pass_over_is_refused(document, place):
    with pytest.raises(Refusal, match=f"^street.yml: {place} is not read there"):
        check_layout(document, "street.yml")


def test_nested_groups_and_tables_that_are_merged_in_pass():
    usual = {"meterd_wired": True}
    meters = {"vars": {"meterd_patience": 9}, "hosts": {"m0": None, "m1": DEVICE | usual}}
    document = {"usual": usual, "all": {"children": {"meters": meters, "authorities": None}}}
    check_layout(document, "street.yml")
    assert unused_variables(document, "street.yml") == []


def test_a_table_of_the_users_own_passes_although_no_device_takes_it_as_it_is():
    typical = {"meterd_home": {"fuse_kw": 9}}
    meters = {"hosts": {"m1": DEVICE | {"meterd_home": {"fuse_kw": 17}}}}
    document = {"spare": typical, "all": {"vars": {"homes": {"a": typical}}}, "meters": meters}
    check_layout(document, "street.yml")
    meters["hosts"]["m2"] = {"own": typical}
    with pytest.raises(Refusal, match="m2 > own > meterd_home is not read there"):
        check_layout(document, "street.yml")


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("metered_link", "Did you mean meterd_link?"),
        ("Meterd-link", "Did you mean meterd_link?"),
        ("slot_minutes", "Did you mean meterd_slot_minutes?"),
        ("battery", "Check its spelling and indentation."),
    ],
)
def test_a_variable_that_nothing_reads_gets_a_warning(name, hint):
    variables = {name: 1, "ansible_user": "root", "pw": "x", "meterd_web": {"password": "{{ pw }}"}}
    assert unused_variables({"all": {"vars": variables}}, "street.yml") == [
        f"street.yml: all > vars > {name} is not a setting, and does nothing. {hint}"
    ]
