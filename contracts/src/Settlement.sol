// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Lanes} from "./Lanes.sol";
import {Terms} from "./Tariffs.sol";

/// @dev What the homes' claims must come to, in the token's smallest units.
struct Totals {
    int256 rewards; // with netting
    int256 plainRewards; // without netting
    int256 mostPlainRewards; // what some of the homes, but not all, could have earned
    int256 mostClaim; // the size beyond which one home's amount cannot be true
}

/// @notice The arithmetic of money.
library Settlement {
    /// @notice Homes round what they receive down to a multiple of this: a millionth of a token,
    /// or less for a currency in which that would be a real price.
    function grain(uint256 tick) internal pure returns (int256) {
        return Lanes.min(1e12, 1e6 * int256(tick));
    }

    /// @notice Whether amounts that were each rounded down come to `total`.
    function addsUp(int256 sum, int256 total, uint256 homes, uint256 tick)
        internal
        pure
        returns (bool)
    {
        return sum <= total && sum >= total - int256(homes) * grain(tick);
    }

    /// @param sums For each slot the positive rests, then the negative ones, then the basis of
    /// demand response (the baseline, or the energy bought back), then the reserve.
    function totals(Terms memory terms, int256[] memory sums, uint256 slotMinutes)
        internal
        pure
        returns (Totals memory result)
    {
        uint256 n = terms.slots;
        int256[] memory prices = Lanes.unpack(terms.series, 4 * n);
        result = Totals(0, 0, 0, 0);
        // Everything is 60 times too large until the end, as reserve is paid by the hour.
        for (uint256 t = 0; t < n; ++t) {
            (int256 drawn, int256 fed) = (sums[t], sums[n + t]);
            int256 netted = Lanes.min(drawn, fed);
            int256 feed = 60 * Lanes.min(prices[t], prices[n + t]);
            int256 response = 60 * prices[2 * n + t];
            int256 penalty = terms.buyback ? int256(0) : response;
            _count(result, feed * fed);
            _count(result, response * sums[2 * n + t]);
            _count(result, -penalty * drawn);
            _count(result, int256(slotMinutes) * prices[3 * n + t] * sums[3 * n + t]);
            result.rewards += (penalty - feed) * netted;
            result.mostClaim += (Lanes.abs(60 * prices[t]) + Lanes.abs(feed)) * netted;
        }
        result.rewards = _money(result.plainRewards + result.rewards, terms.tick);
        result.plainRewards = _money(result.plainRewards, terms.tick);
        result.mostPlainRewards = _money(result.mostPlainRewards, terms.tick);
        result.mostClaim = _money(result.mostClaim, terms.tick) + grain(terms.tick);
    }

    function _count(Totals memory result, int256 reward) private pure {
        result.plainRewards += reward;
        if (reward > 0) result.mostPlainRewards += reward;
        result.mostClaim += Lanes.abs(reward);
    }

    /// @dev Rounds down, as the homes do.
    function _money(int256 sixtyFold, uint256 tick) private pure returns (int256) {
        int256 value = sixtyFold * int256(tick);
        return (value < 0 ? value - 59 : value) / 60;
    }
}
