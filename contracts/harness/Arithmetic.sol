// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Clearing} from "../src/Clearing.sol";
import {Lanes} from "../src/Lanes.sol";
import {Settlement, Totals} from "../src/Settlement.sol";
import {Terms} from "../src/Tariffs.sol";

/// @notice Lets the tests call the libraries. It is never deployed for a community.
contract Arithmetic {
    function addAndSubtract(uint256 a, uint256 b) external pure returns (uint256, uint256) {
        return (Lanes.add(a, b), Lanes.subtract(a, b));
    }

    function repack(int256[] memory lanes) external pure returns (uint256[] memory, int256[] memory) {
        uint256[] memory words = Lanes.pack(lanes);
        return (words, Lanes.unpack(words, lanes.length));
    }

    function start(Terms memory terms, uint256 slotMinutes) external pure returns (uint256[] memory, uint32) {
        return Clearing.start(terms, slotMinutes);
    }

    function nextPrice(uint256[] memory price, int256[] memory sums, uint32 weight, uint16 homes, bool pairwise)
        external
        pure
        returns (uint256[] memory)
    {
        return Clearing.nextPrice(price, sums, sums.length, weight, homes, pairwise);
    }

    function converged(int256[] memory sums, uint256 homes, uint256 slotMinutes) external pure returns (bool) {
        return Clearing.converged(sums, homes, slotMinutes);
    }

    function plausible(int256[] memory sums, uint256 signed, uint256 homes) external pure returns (bool) {
        return Clearing.plausible(sums, signed, homes);
    }

    function totals(Terms memory terms, int256[] memory sums, uint256 slotMinutes)
        external
        pure
        returns (Totals memory)
    {
        return Settlement.totals(terms, sums, slotMinutes);
    }
}
