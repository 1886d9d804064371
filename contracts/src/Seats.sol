// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @notice Sets of seats as bitmaps: seat `s` is bit `s % 256` of word `s / 256`.
library Seats {
    function count(uint256[] memory set) internal pure returns (uint256 seats) {
        for (uint256 i = 0; i < set.length; ++i) {
            // Each pass clears the lowest bit of a word that is not zero; seats are few.
            unchecked {
                for (uint256 word = set[i]; word != 0; word &= word - 1) ++seats;
            }
        }
    }

    function list(uint256[] memory set) internal pure returns (uint256[] memory seats) {
        seats = new uint256[](count(set));
        uint256 found = 0;
        for (uint256 seat = 0; found < seats.length; ++seat) {
            if (set[seat / 256] & bit(seat) != 0) seats[found++] = seat;
        }
    }

    function bit(uint256 seat) internal pure returns (uint256) {
        return uint256(1) << (seat % 256);
    }
}
