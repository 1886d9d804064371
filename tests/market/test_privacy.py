"""A curious neighbour reads every transaction and notice on the chain."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import eth_abi
import numpy as np
import pytest
from eth_utils import function_signature_to_4byte_selector as selector

from meterd.market import masks
from meterd.market.board import Board
from meterd.market.charter import HOUR
from meterd.market.status import Phase, Seats
from meterd.sim.simulation import live
from tests.market.bench import bench_street, cut_off, restarting, result_of

VECTOR_CALLS = {
    selector(f"{name}({','.join(types)})"): types
    for name, types in {
        "submit": ("uint32", "bytes16", "uint256[]"),
        "commit": ("uint32", "bytes16", "int128", "uint256[]"),
    }.items()
}
HOMES = 6


@dataclass
class Run:
    """What each home really sent and every pad that it used, taken from inside the homes."""

    street: object
    vectors: dict = field(default_factory=dict)
    statuses: dict = field(default_factory=dict)
    pads: list = field(default_factory=list)

    def on_chain(self):
        """{(sender, step): lanes}, decoded without meterd's own code."""
        found = {}
        for transaction, _ in self.street.engine.chain.transactions():
            if types := VECTOR_CALLS.get(transaction.data[:4]):
                _, step, *_, words = eth_abi.decode(types, transaction.data[4:])
                lanes = np.frombuffer(b"".join(word.to_bytes(32) for word in words), ">i4")
                found[transaction.sender, step] = lanes[
                    : len(self.vectors[transaction.sender, step])
                ]
        return found

    def every_byte(self):
        pairs = self.street.engine.chain.transactions()
        return b"".join(t.data + b"".join(log.data for log in r.logs) for t, r in pairs)

    def telling_vectors(self):
        """Those with enough in them that a match cannot be chance."""
        return {key: v for key, v in self.vectors.items() if len(set(v.tolist())) > 4}

    def sums(self, phase):
        """The finished sums of a phase, in order: all that masks leave to be seen."""
        by_step = defaultdict(list)
        for (_, step), lanes in self.on_chain().items():
            by_step[step].append(lanes.astype(np.int64))
        return [
            (status, np.sum(sent, axis=0).astype(np.uint32).astype(np.int32).astype(np.int64))
            for step, sent in by_step.items()
            if (status := self.statuses[step]).phase == phase and len(sent) == len(status.roster)
        ]


def run(*, masked=True, days=1, drop_out=None):
    street = bench_street(homes=HOMES, days=days, masks=masked)
    spied, cover, pad = Run(street), masks.Masks.cover, masks.pad

    def spy_cover(self, status, vector):
        key = self._account.address, status.step
        assert key not in spied.vectors
        spied.vectors[key], spied.statuses[status.step] = vector, status
        return cover(self, status, vector)

    def spy_pad(*arguments):
        spied.pads.append(pad(*arguments))
        return spied.pads[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(masks.Masks, "cover", spy_cover)
        patch.setattr(masks, "pad", spy_pad)
        street.found()
        # A restart must resend the stored bytes: `spy_cover` refuses to mask one step twice.
        street.engine.after_pass = restarting(street, list(street.accounts)[-1])
        if drop_out:
            cut_off(street, next(iter(street.accounts)), drop_out, seconds=100 * HOUR)
        live(street)
    return spied


def in_third_round(status):
    return status.round == 2


@pytest.fixture(scope="module")
def runs():
    return {
        "masked": run(days=2),
        "drop-out": run(drop_out=in_third_round),
        "unmasked": run(masked=False, drop_out=in_third_round),
    }


def found_verbatim(spied):
    chain = spied.every_byte()
    return [v.astype(">i4").tobytes() in chain for v in spied.telling_vectors().values()]


def correlations(spied):
    seen = spied.on_chain()
    return np.array([np.corrcoef(v, seen[key])[0, 1] for key, v in spied.telling_vectors().items()])


@pytest.mark.parametrize("name", ["masked", "drop-out"])
def test_no_homes_vector_is_on_the_chain_or_correlates_with_what_is(runs, name):
    found, correlation = found_verbatim(runs[name]), correlations(runs[name])
    assert len(found) > 50
    assert not any(found)
    # Chance alone gives 25 lanes a correlation of mean 0 and deviation 0.2.
    assert abs(correlation.mean()) < 4 * 0.2 / np.sqrt(len(correlation))
    assert correlation.std() < 0.26
    assert np.abs(correlation).max() < 0.8


def test_the_same_search_finds_every_vector_in_an_unmasked_run(runs):
    found = found_verbatim(runs["unmasked"])
    assert len(found) > 50
    assert all(found)
    assert correlations(runs["unmasked"]) == pytest.approx(1)


def test_masked_and_unmasked_runs_give_identical_results(runs):
    masked, unmasked = (result_of(runs[name].street) for name in ("drop-out", "unmasked"))
    assert masked.wallets == unmasked.wallets
    assert masked.days[0].convergence == unmasked.days[0].convergence
    for name, home in masked.days[0].homes.items():
        other = unmasked.days[0].homes[name]
        assert np.array_equal(home.cooperative.trade_kwh, other.cooperative.trade_kwh)


@pytest.mark.parametrize("name", ["masked", "drop-out"])
def test_no_mask_is_used_twice(runs, name):
    spied = runs[name]
    # A pad is used by the two homes of one pair in one step, or by one if the other has gone.
    assert max(Counter(pad[:4].tobytes() for pad in spied.pads).values()) == 2
    covers = [
        (lanes - spied.vectors[key])[:4].astype(np.uint32)
        for key, lanes in spied.on_chain().items()
    ]
    assert len({cover.tobytes() for cover in covers}) == len(covers)


def test_the_sums_before_and_after_a_drop_out_do_not_give_the_dropped_home_away(runs):
    spied = runs["drop-out"]
    dropped = next(iter(spied.street.accounts.values())).address
    sums = {(s.attempt, s.round): (s, lanes[:24]) for s, lanes in spied.sums(Phase.ROUNDS)}
    for round_ in (0, 1):
        (status, before), (_, after) = sums[1, round_], sums[2, round_]
        wish = spied.vectors[dropped, status.step][:24]
        guess = before - after
        assert np.linalg.norm(guess - wish) > np.linalg.norm(wish), "worse than guessing zeros"
        assert abs(np.corrcoef(guess, wish)[0, 1]) < 0.6


@pytest.mark.parametrize("phase", [Phase.ROUNDS, Phase.METERING])
def test_no_vector_is_sent_to_a_roster_that_only_one_signer_vouches_for(monkeypatch, phase):
    def forged(read):
        def lie(self, subject, *, confirmed=False):
            status = read(self, subject, confirmed=confirmed)
            if status and status.phase == phase and not confirmed:
                return replace(status, roster=Seats(0b1))
            return status

        return lie

    street, phases, cover = bench_street(homes=3), [], masks.Masks.cover
    street.found()
    monkeypatch.setattr(Board, "ticker", forged(Board.ticker))
    monkeypatch.setattr(Board, "status", forged(Board.status))
    monkeypatch.setattr(masks.Masks, "cover", lambda *a: phases.append(a[1].phase) or cover(*a))
    day = street.scenario.days[0]
    street.negotiate(day)
    street.deliver(day)
    street.engine.idle(street.engine.now + 60)
    assert phase not in phases
    assert (Phase.COMMIT in phases) == (phase == Phase.METERING)


def test_reserve_summed_again_without_an_absent_home_shows_only_its_daily_total():
    spied = run(drop_out=lambda status: status.phase == Phase.METERING)
    ((_, planned),), ((status, measured),) = spied.sums(Phase.COMMIT), spied.sums(Phase.METERING)
    paid = next(iter(spied.street.scenario.tariffs.values())).reserve_price > 0
    assert len(status.roster) == HOMES - 1
    assert len(set(planned[-24:][paid])) > 1
    assert len(set(measured[-24:][paid])) == 1
