"""Why something from a peer was refused. Count them by `type(error).__name__`."""

from meterd.errors import MeterdError


class Rejected(MeterdError):
    """The peer's fault, not ours: drop the message and carry on."""


class Malformed(Rejected):
    """The bytes are not the record that they claim to be."""


class BadSignature(Rejected):
    """No key can have made this signature."""


class BadProof(Rejected):
    """The nodes do not lead from the root to the key."""


class UnknownParent(Rejected):
    """The block does not follow one that is known. Fetch its ancestors, then try again."""


class FromTheFuture(Rejected):
    """The block is dated after our clock. It may be offered again later."""


class TooSoon(Rejected):
    """Less than the period has passed since the parent."""


class NotASigner(Rejected):
    """The sealer is not on the committee."""


class SignedTooRecently(Rejected):
    """The sealer has to let other signers go first."""


class WrongDifficulty(Rejected):
    """The difficulty does not say whether it was the sealer's turn."""


class BadCheckpoint(Rejected):
    """The header's list of signers is wrong, or a checkpoint carries a vote."""


class BadGas(Rejected):
    """The header's gas limit, gas used or base fee breaks EIP-1559."""


class WrongOutcome(Rejected):
    """The header's roots are not what its transactions produce."""


class ForkTooDeep(Rejected):
    """The block branches off before the oldest state that is kept."""


class WrongChain(Rejected):
    """The transaction was signed for another chain id."""


class BadTransaction(Rejected):
    """The transaction's nonce, gas, fees or value do not allow it to run."""


class NotAMember(Rejected):
    """The sender is neither funded in the genesis nor admitted by the gatekeeper."""


class NonceTaken(Rejected):
    """Another transaction has this nonce, in a block or in the pool."""


class PoolFull(Rejected):
    """The pool, or the sender's share of it, is full. The transaction may be offered again."""


class StateUnavailable(Rejected):
    """The block is unknown, or so old that its state has been pruned."""
