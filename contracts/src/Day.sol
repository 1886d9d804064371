// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Lanes} from "./Lanes.sol";
import {Seats} from "./Seats.sol";
import {Totals} from "./Settlement.sol";

/// @dev What each home on the roster sends in a step, and where the day goes once all have.
/// A drop-out before trades are firm leads back to Rounds, or with too few homes to Paying.
enum Phase {
    Unopened,
    Rounds, //   wishes and movement                 -> Rounds, Sides, or (pairwise) Updating
    Updating, // nothing: anyone updates the duals   -> Rounds or Sides
    Sides, //    buys and sells                      -> Commit
    Commit, //   an amount, and planned services     -> Metering; trades are firm
    Metering, // rests and services delivered        -> Claims
    Claims, //   amounts                             -> Paying
    Paying, //   nothing: anyone moves the tokens    -> Closed
    Closed
}

/// @dev Each outcome pays all that the one before it does.
enum Outcome {
    Void,
    Trades,
    Rewards,
    Netted
}

/// @dev One home's money in a day. Amounts are positive where the home receives.
struct Entry {
    uint16 attempt;
    uint128 held;
    int128 trade;
    int128 netting;
    int128 rewards;
    int128 plainRewards;
}

struct Day {
    // The first word holds all that a submission reads.
    bytes16 step; // a digest of everything public that has led to this step
    Phase phase;
    uint8 slots;
    uint40 firmBy;
    uint40 deadline;
    bool lastCall;
    uint8 round; // rounds finished in this attempt
    Outcome outcome;
    bytes16 parent; // the step before; from Metering on, the Commit step that became firm
    uint32 number;
    uint32 weight;
    uint16 homes;
    uint16 attempt;
    uint16 movesLeft; // of the pay-out: one to book each committed home, one to pay it
    uint40 openedAt;
    uint72 tick;
    uint256[] roster;
    uint256[] waiting;
    uint256[] price;
    uint256[] shown; // the finished sums that the homes need for this step
    uint256[52] sums; // each lane is -1 less its sum, as a word of zeros costs more gas to fill
    int256 amounts;
    int256 rewards;
    int256 plainRewards;
    Totals totals;
    uint16[] committed;
    mapping(uint256 seat => Entry) entries;
}

/// @notice The one primitive of the market: each home on a roster adds a vector to a sum.
library Steps {
    error NotThisStep();
    error NotAwaited(uint256 seat);
    error WrongLength(uint256 words);

    function begin(Day storage day, Phase phase, uint256 deadline, uint256[] memory shown) internal {
        if (phase <= Phase.Commit || day.phase <= Phase.Commit) day.parent = day.step;
        day.step = bytes16(keccak256(abi.encode(day.step, phase, day.roster, day.price, shown)));
        (day.phase, day.deadline, day.lastCall) = (phase, uint40(deadline), false);
        day.waiting = day.roster;
        day.shown = shown;
        day.amounts = 0;
        uint256 words = Lanes.wordsFor(lanes(day));
        for (uint256 i = 0; i < words; ++i) day.sums[i] = type(uint256).max;
    }

    /// @return last Whether the step waits for nobody now.
    function add(Day storage day, Phase phase, bytes16 step, uint256 seat, uint256[] memory words)
        internal
        returns (bool last)
    {
        bool late = phase <= Phase.Commit && block.timestamp > day.firmBy;
        if (day.phase != phase || day.step != step || late) revert NotThisStep();
        if (words.length != Lanes.wordsFor(lanes(day))) revert WrongLength(words.length);
        if (!has(day.waiting, seat)) revert NotAwaited(seat);
        for (uint256 i = 0; i < words.length; ++i) day.sums[i] = Lanes.subtract(day.sums[i], words[i]);
        return (day.waiting[seat / 256] ^= Seats.bit(seat)) == 0 && allSubmitted(day);
    }

    function dropWaiting(Day storage day) internal {
        uint256 words = day.roster.length;
        for (uint256 i = 0; i < words; ++i) day.roster[i] &= ~day.waiting[i];
        day.homes = uint16(Seats.count(day.roster));
    }

    function drop(Day storage day, uint256 seat) internal {
        if (!has(day.roster, seat)) revert NotAwaited(seat);
        day.roster[seat / 256] ^= Seats.bit(seat);
        --day.homes;
    }

    function sum(Day storage day) internal view returns (uint256[] memory words) {
        words = new uint256[](Lanes.wordsFor(lanes(day)));
        for (uint256 i = 0; i < words.length; ++i) words[i] = ~day.sums[i];
    }

    /// @notice All that a home needs to take its part in the step.
    function status(Day storage day) internal view returns (bytes memory notice) {
        notice = abi.encodePacked(day.number, day.phase, day.outcome, day.round, day.attempt);
        notice = abi.encodePacked(notice, day.movesLeft, day.lastCall, day.firmBy, day.deadline);
        notice = abi.encodePacked(notice, day.weight, day.slots, day.step, day.parent);
        notice = abi.encodePacked(notice, uint8(day.roster.length), day.roster);
        if (day.lastCall) notice = abi.encodePacked(notice, day.waiting);
        if (negotiating(day)) notice = abi.encodePacked(notice, day.price);
        notice = abi.encodePacked(notice, day.shown);
    }

    function allSubmitted(Day storage day) internal view returns (bool) {
        uint256 words = day.waiting.length;
        for (uint256 i = 0; i < words; ++i) {
            if (day.waiting[i] != 0) return false;
        }
        return true;
    }

    function lanes(Day storage day) internal view returns (uint256) {
        (Phase phase, uint256 slots) = (day.phase, day.slots);
        if (phase == Phase.Rounds) return slots + 1;
        if (phase == Phase.Sides) return 2 * slots;
        if (phase == Phase.Commit) return 3 * slots;
        return phase == Phase.Metering ? 4 * slots : 0;
    }

    function negotiating(Day storage day) internal view returns (bool) {
        return day.phase != Phase.Unopened && day.phase <= Phase.Commit;
    }

    function has(uint256[] storage set, uint256 seat) private view returns (bool) {
        return seat / 256 < set.length && set[seat / 256] & Seats.bit(seat) != 0;
    }
}
