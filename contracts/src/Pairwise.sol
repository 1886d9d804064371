// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Community} from "./Community.sol";
import {Phase, Steps} from "./Day.sol";
import {Lanes} from "./Lanes.sol";
import {Market} from "./Market.sol";
import {Notices} from "./Notices.sol";
import {Seats} from "./Seats.sol";

/// @notice The rounds of Yang et al. (2021), Algorithm 1: one public trade for each pair of homes.
/// @dev The market negotiates one day at a time, so every day reuses the same storage.
contract Pairwise is Notices {
    /// @dev Upper bounds on gas: to update one word of a pair, to read it, and to end the round.
    uint256 private constant UPDATE_GAS = 60_000;
    uint256 private constant READ_GAS = 7_000;
    uint256 private constant FINISH_GAS = 2_000_000;

    /// @dev For the seats u < v. Duals start at zero, so the paper's update keeps a pair's two
    /// equal. It then comes to p'(u,v) = gaps / 2 and lambda = -rho * duals / 2, which is exact.
    struct Pair {
        uint256[13] duals; // p(u,v) + p(v,u), summed over the rounds
        uint256[13] gaps; // p(u,v) - p(v,u)
    }

    /// @dev The pair to update next, by places on the roster.
    struct Cursor {
        bytes16 step;
        uint16 row;
        uint16 column;
    }

    struct Round {
        Phase phase;
        bytes16 step;
        uint8 round;
        uint8 slots;
        uint256[] seats;
    }

    Community private immutable _community;
    Market private immutable _market;

    // Written through a storage pointer.
    // slither-disable-next-line uninitialized-state
    mapping(uint256 u => mapping(uint256 v => uint256[13])) private _trades;
    mapping(uint256 u => mapping(uint256 v => Pair)) private _pairs;
    Cursor private _cursor;

    error TooLittleGas();

    constructor(Community community) {
        _community = community;
        _market = Market(community.market());
    }

    /// @param trades Whole words for each other home on the roster, in the order of their seats.
    function submitTrades(uint32 day, bytes16 step, uint32 movement, uint256[] calldata trades)
        external
    {
        Round memory round = _round(day);
        uint256 seat = _community.seatOf(msg.sender);
        uint256 words = Lanes.wordsFor(round.slots);
        if (trades.length + words != round.seats.length * words) revert Steps.WrongLength(trades.length);
        uint256[] memory net = new uint256[](Lanes.wordsFor(uint256(round.slots) + 1));
        net[round.slots / 8] = uint256(movement) << (224 - 32 * uint256(round.slots % 8));
        uint256 next = 0;
        for (uint256 i = 0; next < trades.length; ++i) {
            if (round.seats[i] == seat) continue;
            uint256[13] storage stored = _trades[seat][round.seats[i]];
            for (uint256 w = 0; w < words; ++w) {
                stored[w] = trades[next];
                net[w] = Lanes.add(net[w], trades[next++]);
            }
        }
        _market.relay(day, step, seat, net);
    }

    /// @notice Update as many pairs' duals as the gas allows, and after the last end the round.
    /// @dev Pairs with earlier seats were done in those seats' rows, so a row ends complete.
    function updateDuals(uint32 day) external {
        Round memory round = _round(day);
        if (round.phase != Phase.Updating) revert Steps.NotThisStep();
        (uint256 homes, uint256 words) = (round.seats.length, Lanes.wordsFor(round.slots));
        Cursor memory next = _cursor.step == round.step ? _cursor : Cursor(round.step, 0, 1);
        uint256 needed = FINISH_GAS + words * (UPDATE_GAS + (homes - 1) * READ_GAS);
        if (gasleft() < needed) revert TooLittleGas();
        do {
            uint256 u = round.seats[next.row];
            if (next.column < homes) _updatePair(round, u, round.seats[next.column++]);
            if (next.column == homes) {
                _post(Topic.Duals, u, false, abi.encodePacked(round.step, _row(round, u)));
                next.column = ++next.row + 1;
            }
        } while (next.row < homes && gasleft() >= needed);
        _cursor = next;
        if (next.row == homes) _market.finishUpdate(day);
    }

    /// @return For each other home on the roster, the words of the pair's duals and of its gaps.
    function readDuals(uint32 day, uint256 seat) external view returns (uint256[] memory) {
        Round memory round = _round(day);
        // At other times the storage is half updated, or may be another day's.
        bool whole = round.round > 0 && round.phase != Phase.Updating && round.phase <= Phase.Commit;
        if (!whole) revert Steps.NotThisStep();
        for (uint256 i = 0; i < round.seats.length; ++i) {
            if (round.seats[i] == seat) return _row(round, seat);
        }
        revert Steps.NotAwaited(seat);
    }

    function _updatePair(Round memory round, uint256 u, uint256 v) private {
        Pair storage pair = _pairs[u][v];
        (uint256[13] storage uv, uint256[13] storage vu) = (_trades[u][v], _trades[v][u]);
        uint256 words = Lanes.wordsFor(round.slots);
        for (uint256 w = 0; w < words; ++w) {
            (uint256 bought, uint256 sold) = (uv[w], vu[w]);
            uint256 dual = round.round == 0 ? 0 : pair.duals[w];
            pair.duals[w] = Lanes.add(dual, Lanes.add(bought, sold));
            pair.gaps[w] = Lanes.subtract(bought, sold);
        }
    }

    function _row(Round memory round, uint256 u) private view returns (uint256[] memory row) {
        (uint256 words, uint256 next) = (Lanes.wordsFor(round.slots), 0);
        row = new uint256[](2 * words * (round.seats.length - 1));
        for (uint256 i = 0; next < row.length; ++i) {
            uint256 v = round.seats[i];
            if (v == u) continue;
            Pair storage pair = u < v ? _pairs[u][v] : _pairs[v][u];
            for (uint256 w = 0; w < words; ++w) row[next++] = pair.duals[w];
            for (uint256 w = 0; w < words; ++w) row[next++] = pair.gaps[w];
        }
    }

    function _round(uint32 day) private view returns (Round memory) {
        (Phase phase, bytes16 step, uint8 round, uint8 slots, uint256[] memory roster) =
            _market.negotiation(day);
        return Round(phase, step, round, slots, Seats.list(roster));
    }
}
