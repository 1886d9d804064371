// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Community} from "./Community.sol";
import {Lanes} from "./Lanes.sol";
import {Notices} from "./Notices.sol";

/// @dev Prices are lanes that count ticks; one tick is `tick` of the token's smallest units per
/// Wh. `series` holds `slots` lanes each of the import, feed-in, demand-response and reserve
/// prices and, if `hasOutdoor`, of the outdoor temperature in hundredths of a degree.
struct Terms {
    uint72 tick;
    uint8 slots;
    int32 peakPrice;
    int32 fixedPrice;
    bool hasFixedPrice;
    bool buyback;
    bool hasOutdoor;
    uint256[] series;
}

/// @notice The operator's prices. A day's terms freeze when it opens.
contract Tariffs is Notices {
    uint256 private constant PRICE_SERIES = 4;

    address private immutable _operator;
    address private immutable _market;
    uint256 private immutable _slotsPerHour;

    Terms private _standing;
    mapping(uint32 day => Terms) private _terms;
    mapping(uint32 day => bool) private _frozen;

    event Published(uint32 indexed day);
    event StandingTariffSet();

    error NotAllowed();
    error AlreadyOpen(uint32 day);
    error MalformedTerms();
    error NoTariff(uint32 day);

    constructor(Community community, uint256 slotMinutes) {
        if (slotMinutes != 60 && slotMinutes != 30 && slotMinutes != 15) revert MalformedTerms();
        _operator = community.operator();
        _market = community.market();
        _slotsPerHour = 60 / slotMinutes;
    }

    /// @param day Days since 1970-01-01, by the community's calendar.
    function publish(uint32 day, Terms calldata terms) external {
        _check(terms);
        if (_frozen[day]) revert AlreadyOpen(day);
        _terms[day] = terms;
        emit Published(day);
    }

    /// @notice Prices over the 24-hour clock day, for days on which none are published.
    function setStanding(Terms calldata terms) external {
        _check(terms);
        if (terms.slots != 24 * _slotsPerHour || terms.hasOutdoor) revert MalformedTerms();
        _standing = terms;
        emit StandingTariffSet();
    }

    /// @notice From slot `changeAt` on, the day's clock runs `change` slots behind its slots.
    function freeze(uint32 day, uint8 changeAt, int8 change) external returns (Terms memory terms) {
        if (msg.sender != _market) revert NotAllowed();
        if (_frozen[day]) revert AlreadyOpen(day);
        _frozen[day] = true;
        if (_terms[day].slots == 0) {
            if (_standing.slots == 0) revert NoTariff(day);
            _terms[day] = _stretch(_standing, changeAt, change);
        }
        terms = _terms[day];
        bytes memory prices = abi.encodePacked(terms.tick, terms.peakPrice, terms.fixedPrice);
        bytes memory flags = abi.encodePacked(terms.hasFixedPrice, terms.buyback, terms.hasOutdoor);
        // Only the last part varies in length.
        // slither-disable-next-line encode-packed-collision
        _post(Topic.Terms, day, true, abi.encodePacked(terms.slots, prices, flags, terms.series));
    }

    function termsOf(uint32 day) external view returns (Terms memory) {
        return _terms[day];
    }

    function _check(Terms calldata terms) private view {
        if (msg.sender != _operator) revert NotAllowed();
        uint256 lanes = (terms.hasOutdoor ? PRICE_SERIES + 1 : PRICE_SERIES) * terms.slots;
        bool whole = terms.series.length == Lanes.wordsFor(lanes);
        if (!whole || terms.tick == 0 || !_isADay(terms.slots)) revert MalformedTerms();
    }

    function _stretch(Terms memory terms, uint256 changeAt, int256 change)
        private
        view
        returns (Terms memory)
    {
        uint256 clock = terms.slots;
        uint256 slots = uint256(int256(clock) + change);
        if (!_isADay(slots) || int256(changeAt) < change) revert MalformedTerms();
        int256[] memory byClock = Lanes.unpack(terms.series, PRICE_SERIES * clock);
        int256[] memory bySlot = new int256[](PRICE_SERIES * slots);
        for (uint256 slot = 0; slot < slots; ++slot) {
            uint256 source = slot < changeAt ? slot : uint256(int256(slot) - change);
            if (source >= clock) revert MalformedTerms();
            for (uint256 series = 0; series < PRICE_SERIES; ++series) {
                bySlot[series * slots + slot] = byClock[series * clock + source];
            }
        }
        (terms.slots, terms.series) = (uint8(slots), Lanes.pack(bySlot));
        return terms;
    }

    /// @dev No zone moves its clocks by more than two hours.
    function _isADay(uint256 slots) private view returns (bool) {
        return slots >= 22 * _slotsPerHour && slots <= 26 * _slotsPerHour;
    }
}
