from meterd.node.operating import snapshot
from tests.cli.operator.desk import NAMES, TOKEN


def treasury(desk):
    return desk.contract("Community").pots().call()[1]


def test_a_reference_is_paid_once_however_long_ago(desk, monkeypatch):
    monkeypatch.setattr(snapshot, "BLOCKS_AT_ONCE", 2)
    orders = [["issue", NAMES[0]], ["issue", NAMES[1]], ["fund"], ["withdraw"]]
    for verdict in ("changed", "unchanged"):
        for order in orders:
            assert desk(*order, "0.1", "--reference=März 7").verdict == verdict
    assert (desk.balance(NAMES[0]), desk.balance(NAMES[1])) == (101 * TOKEN // 10,) * 2
    assert "used before, for 0.10 EUR" in desk("fund", "2", "--reference=März 7").err
    assert treasury(desk) == 0


def test_a_plain_order_is_paid_each_time(desk):
    for _ in range(2):
        assert desk("issue", NAMES[0], "0.000000000000000001").verdict == "changed"
    assert desk.balance(NAMES[0]) == 10 * TOKEN + 2


def test_a_level_is_reached_and_then_left_alone(desk):
    for words in (["issue", NAMES[0], "12", "--up-to"], ["fund", "9", "--up-to"]):
        assert [desk(*words).verdict for _ in range(2)] == ["changed", "unchanged"]
    assert desk("fund", "8", "--up-to").verdict == "unchanged"
    assert [desk("withdraw", "4", "--down-to").verdict for _ in "12"] == ["changed", "unchanged"]
    assert (desk.balance(NAMES[0]), treasury(desk)) == (12 * TOKEN, 4 * TOKEN)
    listed = desk("members", "--json").json
    assert (listed["treasury"], listed["supply"]) == ("4.00", "36.00")


def test_what_the_contract_would_refuse_is_never_sent(desk):
    desk("fund", "3")
    nonce = desk.nonce
    for words, fault in [
        (["withdraw", "3.01"], "at most 3.00 EUR"),
        (["issue", NAMES[3], "1"], "not a member"),
        (["issue", NAMES[0].swapcase(), "1"], "checksum"),
        (["fund", "1329227995784915872"], "can issue only"),
        (["fund", "0"], "nothing to do"),
        (["fund", "1,000"], "12.50"),
        (["fund", "1", "--reference="], "1 to 200"),
    ]:
        refused = desk(*words)
        assert (refused.status, fault in refused.err, desk.nonce) == (2, True, nonce), words


def test_an_order_that_is_interrupted_says_that_it_may_still_take_effect(desk, monkeypatch):
    def interrupt(seconds):
        raise KeyboardInterrupt

    desk.sealing = False
    monkeypatch.setattr("meterd.node.operating.clerk.time.sleep", interrupt)
    result = desk("fund", "5")
    assert (result.status, "may still take effect" in result.err, len(desk.pool)) == (1, True, 1)
