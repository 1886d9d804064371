import pytest
from ansible_collections.meterd.fleet.plugins.plugin_utils import committee
from ansible_collections.meterd.fleet.plugins.plugin_utils.errors import Refusal


def statuses(up, of):
    signers = [f"0x{n}" for n in range(of)]
    return {
        f"a{n}": {
            "role": "authority",
            "address": f"0x{n}",
            "link": {"broker": 0},
            "market": None,
            "chain": {"height": 50, "confirmed": 48, "signers": signers, "signer": n < of},
        }
        for n in range(up)
    }


@pytest.mark.parametrize(("least_up", "of"), [(3, 3), (4, 4), (4, 5), (5, 6), (5, 7)])
def test_a_spare_is_one_more_than_a_majority(least_up, of):
    committee.check_spare(statuses(least_up, of), allow_no_spare=False)
    with pytest.raises(Refusal, match="no spare signer"):
        committee.check_spare(statuses(least_up - 1, of), allow_no_spare=True)


@pytest.mark.parametrize(
    ("part", "change"), [("link", {"broker": None}), ("chain", {"height": 47})]
)
def test_a_signer_that_is_cut_off_or_behind_is_no_spare(part, change):
    four = statuses(4, 5)
    four["a0"][part] |= change
    with pytest.raises(Refusal, match="3 of 5"):
        committee.check_spare(four, allow_no_spare=False)


def test_an_authority_that_was_not_voted_in_is_no_spare():
    four = statuses(4, 3)
    del four["a0"]
    with pytest.raises(Refusal, match="2 of 3"):
        committee.check_spare(four, allow_no_spare=False)


def test_with_two_of_five_dead_only_a_dead_one_can_be_voted_out():
    committee.check_motion(statuses(3, 5), "0x4", add=False)
    with pytest.raises(Refusal, match="only 2 of 4 signers"):
        committee.check_motion(statuses(3, 5), "0x0", add=False)
    with pytest.raises(Refusal, match="takes 3 of the 5"):
        committee.check_motion(statuses(2, 5), "0x4", add=False)


def test_a_restored_authority_skips_the_next_height_only_if_the_others_can_seal_it():
    assert committee.sealed_up_to(statuses(3, 5)) == 51
    assert committee.sealed_up_to(statuses(2, 5)) == 50
    with pytest.raises(Refusal, match="No other authority"):
        committee.sealed_up_to({})


@pytest.mark.parametrize(
    ("phases", "expected"),
    [([], True), (["metering", "rounds"], True), (["commit"], True), ([None, "closed"], False)],
)
def test_a_day_may_be_under_negotiation_unless_other_homes_say_not(phases, expected):
    homes = {n: {"market": {"member": True, "phase": phase}} for n, phase in enumerate(phases)}
    assert committee.may_be_negotiating(homes) is expected
