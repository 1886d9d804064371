// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Lanes} from "./Lanes.sol";
import {Membership} from "./Membership.sol";

/// @notice The members and their money: one token is one unit of the community's currency.
/// @dev This contract's own balance is what buyers have paid ahead, plus the two pots. A debt is
/// collected the moment that tokens arrive, so a debtor's balance is always zero.
contract Community is Membership, ERC20 {
    using SafeCast for int256;
    using SafeCast for uint256;

    /// @dev Keeps every sum of balances far inside an int128.
    uint256 private constant MOST_TOKENS = 2 ** 120;
    /// @dev How long a removed member may go on sending, to settle the days that it traded in.
    uint256 private constant FAREWELL_SECONDS = 14 days;

    /// @dev `dues` is positive where the pot owes the member, and negative for a debt.
    struct Pot {
        int256 funds;
        int256 owed;
        mapping(address account => int256) dues;
    }

    address public immutable market;

    Pot private _netting;
    Pot private _treasury;
    mapping(address account => uint256) private _cover;

    event Issued(address indexed account, uint256 amount);
    event Redeemed(address indexed account, uint256 amount);
    event TreasuryChanged(int256 amount);
    event Booked(address indexed account, uint32 indexed day, int256 netting, int256 rewards);

    error NotTheMarket();
    error TooManyTokens();
    error TreasuryIsOwed(int256 spare);

    modifier onlyMarket() {
        if (msg.sender != market) revert NotTheMarket();
        _;
    }

    constructor(string memory currency, address market_, uint256 objectionSeconds_)
        Membership(objectionSeconds_)
        ERC20(string.concat("meterd ", currency), currency)
    {
        if (market_ == address(0)) revert NotTheMarket();
        market = market_;
    }

    /// @notice Issue tokens against money that a member has paid to the operator.
    function issue(address account, uint256 amount) external onlyOperator {
        _mint(account, amount);
        emit Issued(account, amount);
    }

    /// @notice Burn tokens. The operator then owes their value outside the chain.
    function redeem(uint256 amount) external {
        _burn(msg.sender, amount);
        emit Redeemed(msg.sender, amount);
    }

    /// @notice Issue tokens to the treasury, which pays for feed-in, demand response and reserve.
    function fund(uint256 amount) external onlyOperator {
        _move(address(0), address(this), amount);
        _treasury.funds += amount.toInt256();
        emit TreasuryChanged(amount.toInt256());
    }

    /// @notice Burn tokens that the treasury holds and does not owe.
    function withdraw(uint256 amount) external onlyOperator {
        int256 spare = _treasury.funds - _treasury.owed;
        if (amount.toInt256() > spare) revert TreasuryIsOwed(spare);
        _treasury.funds -= amount.toInt256();
        _move(address(this), address(0), amount);
        emit TreasuryChanged(-amount.toInt256());
    }

    /// @notice Pay a member what it is owed, as far as the pots allow. Anyone may ask.
    function payDues(uint256 seat) external {
        _payDues(_holderOf(seat));
    }

    /// @notice Take a buyer's payment ahead of delivery.
    function hold(uint256 seat, uint256 amount) external onlyMarket {
        _move(_holderOf(seat), address(this), amount);
    }

    /// @notice Keep a member that could not cover its trades off the rosters until it can.
    function awaitCover(uint256 seat, uint256 amount) external onlyMarket {
        address account = _holderOf(seat);
        _cover[account] = amount;
        _review(account);
    }

    /// @notice End a member's day: hand over `released` from what is held, and book its dues.
    function book(uint256 seat, uint32 day, uint256 released, int256 netting, int256 rewards)
        external
        onlyMarket
    {
        address account = _holderOf(seat);
        _move(address(this), account, released);
        _addDue(_netting, account, netting);
        _addDue(_treasury, account, rewards);
        emit Booked(account, day, netting, rewards);
        // A debtor's rewards must reach the netting pot before its creditors are paid from it.
        if (_collect(account)) _payDues(account);
    }

    /// @notice Whether the authorities take this account's transactions.
    function admits(address account) external view returns (bool) {
        Member storage member = _members[account];
        if (member.standing != Standing.Removed) return _holdsTokens(account);
        if (block.timestamp < member.removedAt + FAREWELL_SECONDS) return true;
        return balanceOf(account) > 0 || _netting.dues[account] > 0 || _treasury.dues[account] > 0;
    }

    /// @notice What each pot owes the account; negative for a debt.
    function duesOf(address account) external view returns (int256 netting, int256 rewards) {
        return (_netting.dues[account], _treasury.dues[account]);
    }

    function pots() external view returns (int256 netting, int256 treasury) {
        return (_netting.funds, _treasury.funds);
    }

    /// @dev Tokens go only where somebody can spend them.
    function _update(address from, address to, uint256 value) internal override {
        bool toMember = _holdsTokens(to);
        if (!toMember && to != address(0) && to != operator) revert NotAMember(to);
        _move(from, to, value);
        if (toMember) {
            _collect(to);
            _review(to);
        }
    }

    function _review(address account) internal override {
        if (balanceOf(account) >= _cover[account]) delete _cover[account];
        Member storage member = _members[account];
        (int256 netting, int256 rewards) = (_netting.dues[account], _treasury.dues[account]);
        bool solvent = netting >= 0 && rewards >= 0 && _cover[account] == 0;
        _setEligible(member.seat, solvent && member.standing == Standing.Active);
        bytes memory standing = abi.encodePacked(member.standing, member.seat, member.replaceableAt);
        bytes memory money = abi.encode(netting, rewards, _cover[account]);
        _post(Topic.Account, uint160(account), false, bytes.concat(standing, money));
    }

    function _bequeath(address account, address heir) internal override {
        _move(account, heir, balanceOf(account));
        (_netting.dues[heir], _netting.dues[account]) = (_netting.dues[account], 0);
        (_treasury.dues[heir], _treasury.dues[account]) = (_treasury.dues[account], 0);
        _cover[heir] = _cover[account];
    }

    function _payDues(address account) private {
        _pay(_netting, account);
        _pay(_treasury, account);
        _collect(account);
        _review(account);
    }

    /// @return inDebt Whether the account still owes something.
    function _collect(address account) private returns (bool inDebt) {
        _take(_netting, account);
        _take(_treasury, account);
        return _netting.dues[account] < 0 || _treasury.dues[account] < 0;
    }

    function _take(Pot storage pot, address account) private {
        int256 amount = Lanes.min(-pot.dues[account], balanceOf(account).toInt256());
        if (amount <= 0) return;
        pot.funds += amount;
        _addDue(pot, account, amount);
        _move(account, address(this), amount.toUint256());
    }

    function _pay(Pot storage pot, address account) private {
        int256 amount = Lanes.min(pot.dues[account], pot.funds);
        if (amount <= 0) return;
        pot.funds -= amount;
        _addDue(pot, account, -amount);
        _move(address(this), account, amount.toUint256());
    }

    function _addDue(Pot storage pot, address account, int256 amount) private {
        int256 before = pot.dues[account];
        int256 due = before + amount;
        pot.dues[account] = due;
        pot.owed += (due > 0 ? due : int256(0)) - (before > 0 ? before : int256(0));
    }

    /// @dev Moves tokens without the checks on the recipient that members' own transfers get.
    function _move(address from, address to, uint256 amount) private {
        super._update(from, to, amount);
        if (from == address(0) && totalSupply() > MOST_TOKENS) revert TooManyTokens();
    }
}
