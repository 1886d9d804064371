"""A chain with one signer that seals each transaction at once, for testing contracts."""

from meterd.chain.account import ZERO_ADDRESS, Account, keccak
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import GAS_LIMIT, OPERATOR_WEI, Genesis
from meterd.chain.ledger import Call
from meterd.chain.transaction import sign_call

SIGNER = Account(keccak(b"bench signer"))


class BenchChain:
    """Set `now` to move the clock of the next block. It cannot go back."""

    def __init__(self, funded, now=1_700_000_000):
        self.now = now
        self.chain = Blockchain(
            Genesis(
                chain_id=1337,
                signers=(SIGNER.address,),
                funded=dict.fromkeys(funded, OPERATOR_WEI),
                timestamp=int(now),
                period=0,
                confirmations=0,
            )
        )

    def transact(self, account, call):
        """The receipt, also of a call that reverts."""
        nonce = self.chain.state().get_nonce(account.address)
        transaction = sign_call(account, self.chain.genesis.chain_id, nonce, call)
        block = self.chain.seal(SIGNER, [transaction], self.now)
        assert block.transactions, "the sender has no ether, or the gas is out of range"
        return self.chain.receipts(block.hash)[0]

    def call(self, to, data, sender=ZERO_ADDRESS):
        """What a read-only call returns at the time `now`."""
        if self.chain.head.header.timestamp < int(self.now):
            self.chain.seal(SIGNER, [], self.now)
        receipt = self.chain.call(Call(to, data, GAS_LIMIT), sender)
        assert receipt.status, f"the call reverted with 0x{receipt.output.hex()}"
        return receipt.output

    def storage(self, contract, slot):
        return self.chain.state().get_storage(contract, slot)

    def balance(self, address):
        return self.chain.state().get_balance(address)

    def notice(self, digest):
        return self.chain.notice(digest)

    def blocks(self):
        return map(self.chain.block, range(self.chain.head.number + 1))

    def headers(self):
        return (block.header for block in self.blocks())

    def transactions(self):
        """Each transaction with its receipt."""
        for block in self.blocks():
            yield from zip(block.transactions, self.chain.receipts(block.hash), strict=True)
