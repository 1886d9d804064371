// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Clearing} from "./Clearing.sol";
import {Community} from "./Community.sol";
import {Day, Entry, Outcome, Phase, Steps} from "./Day.sol";
import {Lanes} from "./Lanes.sol";
import {Notices} from "./Notices.sol";
import {Seats} from "./Seats.sol";
import {Settlement, Totals} from "./Settlement.sol";
import {Tariffs, Terms} from "./Tariffs.sol";
import {Ticker} from "./Ticker.sol";

/// @dev Fixed when the community is founded.
struct Rules {
    uint8 slotMinutes;
    bool masks;
    uint16 leastHomes; // a smaller roster would hide too little
    uint32 firstDay;
    uint40 firstOpening; // members may open day d about (d - firstDay) * daySeconds later
    uint32 daySeconds;
    uint32 clearSeconds; // from the opening until trades must be firm
    uint32 stepSeconds;
    uint32 graceSeconds;
    uint32 meterSeconds; // from the opening until the meters must have reported
    uint32 claimSeconds;
}

// The market calls only the community's own contracts, which are fixed at its founding. None of
// them calls back, and the token has no hooks.
// slither-disable-start reentrancy-no-eth,reentrancy-events

/// @notice The day-ahead market. It sees sums and money, and no home's vector.
contract Market is Notices {
    using Steps for Day;

    uint256 private constant MOVES_PER_CALL = 32;
    /// @dev Settlement is in no hurry, and meters take a while to reconnect after an outage.
    uint256 private constant SETTLEMENT_GRACES = 6;

    Community private immutable _community;
    Tariffs private immutable _tariffs;
    Ticker private immutable _ticker = new Ticker();
    address private immutable _pairwise; // zero under the exchange protocol

    Rules private _rules;
    uint32 private _latest;
    mapping(uint32 number => Day) private _days;

    event Opened(uint32 indexed day, address by);
    event Restarted(uint32 indexed day, uint256 homesLeft);
    event Ended(uint32 indexed day, Outcome outcome);

    error NotAllowed();
    error NotDue();
    error StillNegotiating(uint32 day);
    error AmountOutOfRange();

    // A zero `pairwise` selects the exchange protocol.
    // slither-disable-next-line missing-zero-check
    constructor(Community community, Tariffs tariffs, address pairwise, Rules memory rules) {
        (_community, _tariffs, _pairwise, _rules) = (community, tariffs, pairwise, rules);
        // Without a grace period nobody could be dropped, and one absent home would lock a day.
        if (rules.leastHomes == 0 || rules.graceSeconds == 0) revert NotAllowed();
        bytes memory charter = abi.encode(block.chainid, community, tariffs, _ticker, pairwise, rules);
        _post(Topic.Charter, 0, true, charter);
    }

    /// @notice The operator may open any day, and a member the one that is due.
    /// @dev `changeAt` and `change` fit the standing tariff to a day on which the clocks change.
    function open(uint32 number, uint8 changeAt, int8 change) external {
        if (msg.sender != _community.operator()) _requireDue(number);
        Day storage latest = _days[_latest];
        if (latest.negotiating()) {
            if (block.timestamp <= latest.firmBy) revert StillNegotiating(_latest);
            _end(latest, Outcome.Void);
        }
        _latest = number;
        Terms memory terms = _tariffs.freeze(number, changeAt, change);
        Day storage day = _days[number];
        (day.number, day.slots, day.tick) = (number, terms.slots, terms.tick);
        day.openedAt = uint40(block.timestamp);
        day.firmBy = day.openedAt + _rules.clearSeconds;
        day.step = bytes16(keccak256(abi.encode(number, terms)));
        day.roster = _community.eligible();
        day.homes = uint16(Seats.count(day.roster));
        emit Opened(number, msg.sender);
        _startRounds(day);
    }

    /// @notice Add a vector in a step that carries no money.
    function submit(uint32 number, bytes16 step, uint256[] calldata words) external {
        Day storage day = _days[number];
        Phase phase = day.phase;
        bool exchange = phase == Phase.Rounds && _pairwise == address(0);
        if (!exchange && phase != Phase.Sides && phase != Phase.Metering) revert Steps.NotThisStep();
        if (!day.add(phase, step, _community.seatOf(msg.sender), words)) return;
        if (exchange) _finishRound(day);
        else if (phase == Phase.Sides) _finishSides(day);
        else _finishMetering(day);
    }

    /// @notice Post what the day's trades pay, or cost if negative, and add the planned services.
    function commit(uint32 number, bytes16 step, int128 amount, uint256[] calldata words) external {
        Day storage day = _days[number];
        uint256 seat = _community.seatOf(msg.sender);
        bool last = day.add(Phase.Commit, step, seat, words);
        Entry storage entry = day.entries[seat];
        if (entry.attempt == 0) day.committed.push(uint16(seat));
        (entry.attempt, entry.trade) = (day.attempt, amount);
        day.amounts += amount;
        int256 uncovered = -int256(amount) - int256(uint256(entry.held));
        if (uncovered > 0) {
            entry.held += uint128(uint256(uncovered));
            _community.hold(seat, uint256(uncovered));
        }
        if (last) _finishCommit(day);
    }

    /// @notice Post what netting and services pay, and what services would pay without netting.
    function claim(uint32 number, bytes16 step, int128 netting, int128 rewards, int128 plainRewards)
        external
    {
        Day storage day = _days[number];
        uint256 seat = _community.seatOf(msg.sender);
        bool last = day.add(Phase.Claims, step, seat, new uint256[](0));
        int256 most = day.totals.mostClaim;
        if (Lanes.abs(netting) > most || Lanes.abs(rewards) > most || Lanes.abs(plainRewards) > most) {
            revert AmountOutOfRange();
        }
        Entry storage entry = day.entries[seat];
        (entry.netting, entry.rewards, entry.plainRewards) = (netting, rewards, plainRewards);
        day.amounts += netting;
        day.rewards += rewards;
        day.plainRewards += plainRewards;
        if (last) _finishClaims(day);
    }

    /// @notice Leave a day before its trades are firm, and later ones until `cover` is in hand.
    function sitOut(uint32 number, uint256 cover) external {
        Day storage day = _days[number];
        if (!day.negotiating()) revert Steps.NotThisStep();
        uint256 seat = _community.seatOf(msg.sender);
        day.drop(seat);
        _startRounds(day);
        if (cover > 0) _community.awaitCover(seat, cover);
    }

    /// @notice Move an overdue step on. A first call starts a grace period, and a second one soon
    /// after its end drops those who are still missing. If the second comes late, the chain may
    /// have stalled, so it counts as a first: nobody is dropped for an outage.
    function nudge(uint32 number) external {
        Day storage day = _days[number];
        bool negotiating = day.negotiating();
        if (negotiating && block.timestamp > day.firmBy) return _end(day, Outcome.Void);
        bool settling = day.phase == Phase.Metering || day.phase == Phase.Claims;
        bool awaited = (negotiating || settling) && day.phase != Phase.Updating;
        if (!awaited || block.timestamp <= day.deadline) revert NotDue();
        uint256 grace = _rules.graceSeconds * (settling ? SETTLEMENT_GRACES : 1);
        if (!day.lastCall || block.timestamp > day.deadline + grace) {
            (day.lastCall, day.deadline) = (true, uint40(block.timestamp + grace));
            return _announce(day, negotiating);
        }
        if (day.phase == Phase.Claims) return _finishClaims(day);
        day.dropWaiting();
        if (negotiating) return _startRounds(day);
        emit Restarted(number, day.homes);
        if (day.homes < _rules.leastHomes) return _end(day, Outcome.Trades);
        _begin(day, Phase.Metering, block.timestamp + _rules.claimSeconds, new uint256[](0));
    }

    /// @notice Move an ended day's tokens, some homes at a time. Every debtor pays before any
    /// creditor is paid.
    function payOut(uint32 number) external {
        Day storage day = _days[number];
        if (day.phase != Phase.Paying) revert NotDue();
        (uint256 homes, uint256 left) = (day.committed.length, day.movesLeft);
        uint256 stop = left > MOVES_PER_CALL ? left - MOVES_PER_CALL : 0;
        day.movesLeft = uint16(stop);
        if (stop == 0) day.phase = Phase.Closed;
        _announce(day, false);
        for (; left > stop; --left) {
            uint256 seat = day.committed[(left - 1) % homes];
            if (left > homes) _book(day, seat);
            // No member can make this call fail, and the loop is bounded.
            // slither-disable-next-line calls-loop
            else _community.payDues(seat);
        }
        // Booking has deleted every entry.
        // slither-disable-next-line mapping-deletion
        if (stop == 0) delete _days[number];
    }

    /// @notice The pairwise contract adds a home's net trade and movement to the round's sum.
    function relay(uint32 number, bytes16 step, uint256 seat, uint256[] calldata words) external {
        if (msg.sender != _pairwise) revert NotAllowed();
        Day storage day = _days[number];
        if (!day.add(Phase.Rounds, step, seat, words)) return;
        day.phase = Phase.Updating;
        _announce(day, true);
    }

    /// @notice The pairwise contract has updated every dual, which ends the round.
    function finishUpdate(uint32 number) external {
        if (msg.sender != _pairwise) revert NotAllowed();
        Day storage day = _days[number];
        day.phase = Phase.Rounds;
        _finishRound(day);
    }

    function negotiation(uint32 number)
        external
        view
        returns (Phase, bytes16 step, uint8 round, uint8 slots, uint256[] memory roster)
    {
        Day storage day = _days[number];
        return (day.phase, day.step, day.round, day.slots, day.roster);
    }

    function _requireDue(uint256 number) private view {
        if (!_community.isActive(msg.sender)) revert NotAllowed();
        if (number < _rules.firstDay) revert NotDue();
        uint256 opening = _rules.firstOpening + (number - _rules.firstDay) * _rules.daySeconds;
        uint256 slack = _rules.daySeconds / 12; // the clocks change by two hours at most
        bool early = block.timestamp + slack < opening;
        if (early || block.timestamp > opening + _rules.clearSeconds + slack) revert NotDue();
    }

    function _startRounds(Day storage day) private {
        if (day.attempt++ > 0) emit Restarted(day.number, day.homes);
        day.round = 0;
        if (day.homes < _rules.leastHomes) return _end(day, Outcome.Void);
        (day.price, day.weight) = Clearing.start(_tariffs.termsOf(day.number), _rules.slotMinutes);
        _begin(day, Phase.Rounds, block.timestamp + _rules.stepSeconds, new uint256[](0));
    }

    function _finishRound(Day storage day) private {
        uint256 slots = day.slots;
        uint256[] memory words = day.sum();
        int256[] memory sums = Lanes.unpack(words, slots + 1);
        if (!Clearing.plausible(sums, slots, day.homes)) return _end(day, Outcome.Void);
        bool done = ++day.round == Clearing.MOST_ROUNDS
            || Clearing.converged(sums, day.homes, _rules.slotMinutes);
        bool pairwise = _pairwise != address(0);
        day.price = Clearing.nextPrice(day.price, sums, slots, day.weight, day.homes, pairwise);
        if (done) day.price = Clearing.tradePrice(_tariffs.termsOf(day.number), day.price);
        _begin(day, done ? Phase.Sides : Phase.Rounds, block.timestamp + _rules.stepSeconds, words);
    }

    function _finishSides(Day storage day) private {
        uint256[] memory words = day.sum();
        int256[] memory sums = Lanes.unpack(words, day.lanes());
        if (!Clearing.plausible(sums, 0, day.homes)) return _end(day, Outcome.Void);
        _begin(day, Phase.Commit, block.timestamp + _rules.stepSeconds, words);
    }

    function _finishCommit(Day storage day) private {
        uint256[] memory words = day.sum();
        int256[] memory sums = Lanes.unpack(words, day.lanes());
        // Planned demand response comes first, as it alone can be negative.
        bool plausible = Clearing.plausible(sums, day.slots, day.homes);
        if (!plausible || !Settlement.addsUp(day.amounts, 0, day.homes, day.tick)) {
            return _end(day, Outcome.Void);
        }
        day.outcome = Outcome.Trades;
        uint32 took = uint32(block.timestamp - day.openedAt);
        _post(Topic.Planned, day.number, false, abi.encodePacked(day.homes, took, words));
        _begin(day, Phase.Metering, uint256(day.openedAt) + _rules.meterSeconds, new uint256[](0));
    }

    function _finishMetering(Day storage day) private {
        uint256[] memory words = day.sum();
        int256[] memory sums = Lanes.unpack(words, day.lanes());
        if (!Clearing.plausible(sums, 0, day.homes)) return _end(day, Outcome.Trades);
        day.totals = Settlement.totals(_tariffs.termsOf(day.number), sums, _rules.slotMinutes);
        _post(Topic.Measured, day.number, false, abi.encodePacked(day.homes, words));
        uint256[] memory rests = Lanes.pack(Lanes.unpack(words, 2 * uint256(day.slots)));
        _begin(day, Phase.Claims, block.timestamp + _rules.claimSeconds, rests);
    }

    /// @dev A finished sum is never repeated over a smaller roster, so a missing claim cancels the
    /// netting. The others still get what their services earn without it.
    function _finishClaims(Day storage day) private {
        Totals storage totals = day.totals;
        bool everyone = day.allSubmitted();
        bool netted = everyone && Settlement.addsUp(day.amounts, 0, day.homes, day.tick)
            && Settlement.addsUp(day.rewards, totals.rewards, day.homes, day.tick);
        bool rewarded = everyone
            ? Settlement.addsUp(day.plainRewards, totals.plainRewards, day.homes, day.tick)
            : day.plainRewards <= totals.mostPlainRewards;
        day.dropWaiting();
        _end(day, netted ? Outcome.Netted : rewarded ? Outcome.Rewards : Outcome.Trades);
    }

    function _book(Day storage day, uint256 seat) private {
        Entry memory entry = day.entries[seat];
        delete day.entries[seat];
        Outcome outcome = day.outcome;
        bool firm = outcome != Outcome.Void && entry.attempt == day.attempt;
        int256 released = int256(uint256(entry.held)) + (firm ? entry.trade : int128(0));
        (int256 netting, int256 rewards) = (0, 0);
        if (outcome == Outcome.Rewards) rewards = entry.plainRewards;
        if (outcome == Outcome.Netted) (netting, rewards) = (entry.netting, entry.rewards);
        // No member can make this call fail, and the loop around it is bounded.
        // slither-disable-next-line calls-loop
        _community.book(seat, day.number, uint256(released), netting, rewards);
    }

    function _begin(Day storage day, Phase phase, uint256 deadline, uint256[] memory shown) private {
        bool live = day.phase <= Phase.Commit;
        day.begin(phase, deadline, shown);
        _announce(day, live);
    }

    function _end(Day storage day, Outcome outcome) private {
        bool live = day.phase <= Phase.Commit;
        (day.outcome, day.lastCall) = (outcome, false);
        day.movesLeft = uint16(2 * day.committed.length);
        day.phase = day.movesLeft == 0 ? Phase.Closed : Phase.Paying;
        delete day.shown;
        emit Ended(day.number, outcome);
        _announce(day, live);
    }

    /// @dev The ticker shows a day until its negotiation is over. From then on it is kept here.
    function _announce(Day storage day, bool live) private {
        bytes memory status = day.status();
        if (!day.negotiating()) _post(Topic.Status, day.number, true, status);
        if (live) _ticker.show(status);
    }
}
// slither-disable-end reentrancy-no-eth,reentrancy-events
