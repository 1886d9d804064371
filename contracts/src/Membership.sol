// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {Notices} from "./Notices.sol";
import {Seats} from "./Seats.sol";

/// @notice Who belongs to the community. A seat keeps its key for ever, so meters may cache it.
abstract contract Membership is Notices {
    uint256 private constant MOST_SEATS = 4096;
    uint256 private constant KEYS_PER_PAGE = 16;
    uint256 private constant FIELD = type(uint256).max - 2 ** 32 - 976; // of secp256k1

    enum Standing {
        Unknown,
        Active,
        Suspended,
        Removed,
        Replaced
    }

    struct Member {
        Standing standing;
        uint16 seat;
        uint40 replaceableAt; // 0 unless the operator has asked to replace the key
        address heir;
        uint40 removedAt;
    }

    /// @dev Masks come from the account's own key, so the operator cannot slip in another.
    struct PublicKey {
        uint256 x;
        uint256 y;
    }

    address public immutable operator = msg.sender;
    uint256 public immutable objectionSeconds;

    mapping(address account => Member) internal _members;
    address[] private _accounts;
    mapping(uint256 page => bytes) private _keyPages;
    uint256[] private _eligible;

    event Admitted(address indexed account, uint256 seat);
    event StandingChanged(address indexed account, Standing standing);
    event ReplacementRequested(address indexed account, address heir, uint256 replaceableAt);
    event ReplacementRefused(address indexed account);
    event Replaced(address indexed account, address heir);

    error NotTheOperator();
    error NotAMember(address account);
    error AlreadyKnown(address account);
    error NotAPublicKey();
    error NoSeatLeft();
    error NotReplaceable(address account);

    modifier onlyOperator() {
        if (msg.sender != operator) revert NotTheOperator();
        _;
    }

    constructor(uint256 objectionSeconds_) {
        objectionSeconds = objectionSeconds_;
    }

    /// @notice Admit a home, or readmit one that left. The value sent is its gas for life.
    function admit(PublicKey calldata key) external payable onlyOperator {
        address account = _addressOf(key);
        if (_members[account].standing != Standing.Removed) _seat(account, key);
        _setStanding(account, Standing.Active);
        Address.sendValue(payable(account), msg.value);
    }

    /// @notice A suspended member finishes its open days, and is left off later rosters.
    function setSuspended(address account, bool suspended) external onlyOperator {
        _requireMember(account);
        _setStanding(account, suspended ? Standing.Suspended : Standing.Active);
    }

    /// @notice The operator removes a member, or a member leaves. Its tokens stay its own.
    function remove(address account) external {
        if (msg.sender != account && msg.sender != operator) revert NotTheOperator();
        _requireMember(account);
        // A former member stops listening, so it could not object once it was admitted again.
        Member storage member = _members[account];
        (member.replaceableAt, member.removedAt) = (0, uint40(block.timestamp));
        _setStanding(account, Standing.Removed);
    }

    /// @notice Start the wait after which a dead board's membership and money go to `heir`.
    function requestReplacement(address account, address heir) external onlyOperator {
        _requireMember(account);
        Member storage member = _members[account];
        member.heir = heir;
        member.replaceableAt = uint40(block.timestamp + objectionSeconds);
        emit ReplacementRequested(account, heir, member.replaceableAt);
        _review(account);
    }

    function refuseReplacement() external {
        Member storage member = _members[msg.sender];
        if (member.replaceableAt == 0) revert NotReplaceable(msg.sender);
        (member.replaceableAt, member.heir) = (0, address(0));
        emit ReplacementRefused(msg.sender);
        _review(msg.sender);
    }

    /// @notice Finish a replacement that the old key did not refuse. The value is the heir's gas.
    function replace(address account, PublicKey calldata key) external payable onlyOperator {
        _requireMember(account);
        Member storage member = _members[account];
        address heir = _addressOf(key);
        bool waited = member.replaceableAt != 0 && block.timestamp >= member.replaceableAt;
        if (!waited || heir != member.heir) revert NotReplaceable(account);
        member.replaceableAt = 0;
        _seat(heir, key);
        _bequeath(account, heir);
        _setStanding(heir, member.standing);
        _setStanding(account, Standing.Replaced);
        emit Replaced(account, heir);
        Address.sendValue(payable(heir), msg.value);
    }

    /// @notice Reverts for a stranger or a replaced key. A removed member still settles its days.
    function seatOf(address account) external view returns (uint256) {
        if (!_holdsTokens(account)) revert NotAMember(account);
        return _members[account].seat;
    }

    function isActive(address account) external view returns (bool) {
        // A standing is no balance or time.
        // slither-disable-next-line incorrect-equality
        return _members[account].standing == Standing.Active;
    }

    /// @notice The seats that a day opened now would have on its roster.
    function eligible() external view returns (uint256[] memory) {
        return _eligible;
    }

    /// @dev Bring the account's eligibility and its notice up to date.
    function _review(address account) internal virtual;

    function _bequeath(address account, address heir) internal virtual;

    function _setEligible(uint256 seat, bool isEligible) internal {
        uint256 others = _eligible[seat / 256] & ~Seats.bit(seat);
        _eligible[seat / 256] = isEligible ? others | Seats.bit(seat) : others;
    }

    /// @dev Whose money a seat's is today.
    function _holderOf(uint256 seat) internal view returns (address account) {
        account = _accounts[seat];
        // A standing is no balance or time.
        // slither-disable-next-line incorrect-equality
        while (_members[account].standing == Standing.Replaced) account = _members[account].heir;
    }

    function _holdsTokens(address account) internal view returns (bool) {
        Standing standing = _members[account].standing;
        return standing != Standing.Unknown && standing != Standing.Replaced;
    }

    function _seat(address account, PublicKey calldata key) private {
        bool known = _members[account].standing != Standing.Unknown || account == operator;
        if (known) revert AlreadyKnown(account);
        uint256 seat = _accounts.length;
        if (seat == MOST_SEATS) revert NoSeatLeft();
        if (seat == 256 * _eligible.length) _eligible.push();
        _accounts.push(account);
        _members[account].seat = uint16(seat);
        uint256 page = seat / KEYS_PER_PAGE;
        _keyPages[page] = abi.encodePacked(_keyPages[page], uint8(2 + (key.y & 1)), key.x);
        _post(Topic.Keys, page, false, _keyPages[page]);
        emit Admitted(account, seat);
    }

    function _setStanding(address account, Standing standing) private {
        _members[account].standing = standing;
        emit StandingChanged(account, standing);
        _review(account);
    }

    function _requireMember(address account) private view {
        Standing standing = _members[account].standing;
        if (standing != Standing.Active && standing != Standing.Suspended) {
            revert NotAMember(account);
        }
    }

    function _addressOf(PublicKey calldata key) private pure returns (address) {
        uint256 cubed = mulmod(mulmod(key.x, key.x, FIELD), key.x, FIELD);
        bool onCurve = mulmod(key.y, key.y, FIELD) == addmod(cubed, 7, FIELD);
        if (!onCurve || key.x >= FIELD || key.y >= FIELD) revert NotAPublicKey();
        return address(uint160(uint256(keccak256(abi.encode(key)))));
    }
}
