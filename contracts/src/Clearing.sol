// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Lanes} from "./Lanes.sol";
import {Terms} from "./Tariffs.sol";

/// @notice The arithmetic of the rounds. Energies are Wh, prices are ticks, and divisions round
/// towards zero, so that buyers and sellers are treated alike.
library Clearing {
    uint256 internal constant MOST_ROUNDS = 40;
    /// @dev What one home may put in a lane. 4,096 homes then still fit a signed lane.
    int256 private constant MOST_WH = 500_000;
    int256 private constant IMBALANCE_W = 2;
    int256 private constant MOVEMENT_W = 5;
    /// @dev Stands in for the mean import price of a tariff that has none.
    int256 private constant NOMINAL_PRICE = 10_000_000;

    /// @return price Halfway between the feed price and the import price.
    /// @return weight The penalty rho, in ticks per kWh: 0.45 mean(|import price|) / slot hours.
    function start(Terms memory terms, uint256 slotMinutes)
        internal
        pure
        returns (uint256[] memory price, uint32 weight)
    {
        uint256 slots = terms.slots;
        int256[] memory prices = Lanes.unpack(terms.series, 2 * slots);
        int256[] memory halfway = new int256[](slots);
        int256 total = 0;
        for (uint256 t = 0; t < slots; ++t) {
            halfway[t] = (prices[t] + Lanes.min(prices[t], prices[slots + t])) / 2;
            total += Lanes.abs(prices[t]);
        }
        int256 rho = (27 * total) / int256(slots * slotMinutes);
        if (rho == 0) rho = (27 * NOMINAL_PRICE) / int256(slotMinutes);
        // At most 1.8 * 2^31, as a slot lasts 15 minutes or more.
        return (Lanes.pack(halfway), uint32(uint256(rho)));
    }

    /// @notice price + 1.5 rho mean(wish). The pairwise price is the starting price less the mean
    /// of the duals, and that moves by 0.4 rho mean(wish).
    function nextPrice(
        uint256[] memory price,
        int256[] memory sums,
        uint256 slots,
        uint32 weight,
        uint16 homes,
        bool pairwise
    ) internal pure returns (uint256[] memory) {
        int256[] memory next = Lanes.unpack(price, slots);
        int256 gain = (pairwise ? int256(4) : int256(15)) * int256(uint256(weight));
        int256 divisor = 10_000 * int256(uint256(homes));
        // The product of a lane and the gain is under 2^68.
        unchecked {
            for (uint256 t = 0; t < slots; ++t) next[t] += (gain * sums[t]) / divisor;
        }
        return Lanes.pack(next);
    }

    function tradePrice(Terms memory terms, uint256[] memory clearingPrice)
        internal
        pure
        returns (uint256[] memory)
    {
        if (!terms.hasFixedPrice) return clearingPrice;
        int256[] memory price = new int256[](terms.slots);
        for (uint256 t = 0; t < price.length; ++t) price[t] = terms.fixedPrice;
        return Lanes.pack(price);
    }

    /// @param sums The wishes of each slot, then the movement.
    function converged(int256[] memory sums, uint256 homes, uint256 slotMinutes)
        internal
        pure
        returns (bool)
    {
        uint256 slots = sums.length - 1;
        int256 imbalance = 0;
        for (uint256 t = 0; t < slots; ++t) imbalance += Lanes.abs(sums[t]);
        int256 homeMinutes = int256(homes * slots * slotMinutes);
        return 60 * imbalance <= IMBALANCE_W * homeMinutes
            && 60 * sums[slots] <= MOVEMENT_W * homeMinutes;
    }

    /// @notice Whether honest homes could have sent these sums. A wrong mask almost never passes.
    /// @param signed How many lanes, from the first, may be negative.
    function plausible(int256[] memory sums, uint256 signed, uint256 homes)
        internal
        pure
        returns (bool)
    {
        int256 most = MOST_WH * int256(homes);
        int256 least = -most;
        for (uint256 i = 0; i < sums.length; ++i) {
            if (i == signed) least = 0;
            if (sums[i] > most || sums[i] < least) return false;
        }
        return true;
    }
}
