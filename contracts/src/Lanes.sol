// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @notice Vectors of signed 32-bit lanes, eight to a word, the first in the highest bits.
library Lanes {
    // A bit mask, not a number.
    // slither-disable-next-line too-many-digits
    uint256 private constant TOP_BITS =
        0x8000000080000000800000008000000080000000800000008000000080000000;

    function wordsFor(uint256 lanes) internal pure returns (uint256) {
        return (lanes + 7) / 8;
    }

    /// @notice Add lane by lane, modulo 2^32.
    function add(uint256 a, uint256 b) internal pure returns (uint256) {
        // Without their top bits two lanes sum to under 2^32, so nothing carries out of a lane.
        unchecked {
            return ((a & ~TOP_BITS) + (b & ~TOP_BITS)) ^ ((a ^ b) & TOP_BITS);
        }
    }

    /// @notice Subtract lane by lane, modulo 2^32.
    function subtract(uint256 a, uint256 b) internal pure returns (uint256) {
        return ~add(~a, b);
    }

    function unpack(uint256[] memory words, uint256 count) internal pure returns (int256[] memory) {
        int256[] memory lanes = new int256[](count);
        uint256 word = 0;
        for (uint256 i = 0; i < count; ++i) {
            if (i & 7 == 0) word = words[i >> 3];
            lanes[i] = int256(word) >> 224;
            word <<= 32;
        }
        return lanes;
    }

    /// @notice A value that does not fit a lane is clamped.
    function pack(int256[] memory lanes) internal pure returns (uint256[] memory words) {
        words = new uint256[](wordsFor(lanes.length));
        // The shift lies between 0 and 224, as above.
        unchecked {
            for (uint256 i = 0; i < lanes.length; ++i) {
                words[i / 8] |= uint256(uint32(clamp(lanes[i]))) << (224 - 32 * (i % 8));
            }
        }
    }

    function clamp(int256 value) internal pure returns (int32) {
        if (value > type(int32).max) return type(int32).max;
        return value < type(int32).min ? type(int32).min : int32(value);
    }

    function abs(int256 value) internal pure returns (int256) {
        return value < 0 ? -value : value;
    }

    function min(int256 a, int256 b) internal pure returns (int256) {
        return a < b ? a : b;
    }
}
