// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @notice Publishes state so that a light client needs one storage proof to trust all of it.
/// @dev Inherit this first: clients look for `_digests` in slot 0. Each notice begins with FORMAT.
abstract contract Notices {
    uint8 internal constant FORMAT = 1;

    enum Topic {
        Charter,
        Status,
        Planned,
        Measured,
        Terms,
        Keys,
        Account,
        Duals
    }

    mapping(uint256 key => bytes32 digest) private _digests;

    /// @param slot The storage slot that now holds `digest`.
    /// @param everyone All meters need this notice, so it is worth a broadcast.
    event Posted(bytes32 indexed digest, uint256 slot, bool everyone, bytes notice);

    function _post(Topic topic, uint256 subject, bool everyone, bytes memory body) internal {
        uint256 key = (uint256(topic) << 160) | subject;
        bytes memory notice = bytes.concat(bytes1(FORMAT), body);
        bytes32 digest = keccak256(notice);
        // Digests are equal or unrelated.
        // slither-disable-next-line incorrect-equality
        if (_digests[key] == digest) return;
        _digests[key] = digest;
        emit Posted(digest, uint256(keccak256(abi.encode(key, 0))), everyone, notice);
    }
}
