// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Notices} from "./Notices.sol";

/// @notice The status of the day under negotiation, which every meter proves in every round.
/// @dev A contract of its own, so that the proof stays one leaf however old the market grows.
contract Ticker is Notices {
    address private immutable _market = msg.sender;

    error NotTheMarket();

    function show(bytes calldata status) external {
        if (msg.sender != _market) revert NotTheMarket();
        _post(Topic.Status, 0, true, status);
    }
}
