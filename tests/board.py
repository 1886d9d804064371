"""A notice board in EVM code, and a community that uses it as the market uses its contracts."""

import random
from dataclasses import dataclass, field

from meterd.chain.account import Account, keccak
from meterd.chain.ledger import Call, Cell
from meterd.chain.receipt import POSTED_TOPIC
from meterd.chain.transaction import TRANSFER_GAS, contract_address
from meterd.sim.network import Network

START = 1_700_000_000
HOUR = 3600
DAY = 24 * HOUR

OPERATOR = Account(keccak(b"operator"))
LIVE, ARCHIVE = (contract_address(OPERATOR.address, nonce) for nonce in (0, 1))
TICKER = Cell(LIVE, 0)

_OPCODES = {
    "stop": 0x00, "add": 0x01, "sub": 0x03, "div": 0x04, "mod": 0x06, "eq": 0x14, "iszero": 0x15,
    "sha3": 0x20, "load": 0x35, "size": 0x36, "copy": 0x37, "codecopy": 0x39, "mstore": 0x52,
    "sload": 0x54, "sstore": 0x55, "jumpi": 0x57, "dup": 0x80, "log0": 0xA0, "log2": 0xA2,
    "return": 0xF3,
}  # fmt: skip

# 36 bytes: admits(address), always true. 64 bytes: slot, word. Otherwise slot, everyone, n and a
# notice. That is posted at once if n is 0, or else on every nth call, with their count in front.
_BOARD = f"""
    size 36 eq >admit jumpi  size 64 eq >word jumpi  96 size sub 96 128 copy
    64 load iszero >post jumpi  999 sload 1 add 999 sstore  64 load 999 sload div 128 mstore
    64 load 999 sload mod iszero >post jumpi stop
    :post  96 size sub dup 96 mstore  128 sha3 dup 0 load sstore
    0 load 0 mstore  32 load 32 mstore  96 64 mstore
    {int.from_bytes(POSTED_TOPIC)} size 32 add 0 log2 stop
    :word  32 load 0 load sstore 0 0 log0 stop
    :admit  1 0 mstore 32 0 return
"""


def assemble(source):
    """Numbers are pushed, :name marks a place and >name pushes it."""
    places = {}
    for _ in range(2):
        code = b""
        for word in source.split():
            if word[0] == ":":
                places[word[1:]] = len(code)
                code += b"\x5b"
            elif word in _OPCODES:
                code += bytes([_OPCODES[word]])
            else:
                value = places.get(word[1:], 0) if word[0] == ">" else int(word)
                size = 2 if value < 1 << 16 else 32
                code += bytes([0x5F + size]) + value.to_bytes(size)
    return code


def deploy():
    code = assemble(_BOARD)
    return Call(None, assemble(f"{len(code)} dup 15 0 codecopy 0 return") + code, 500_000)


def post(cell, notice, *, everyone=True, every=0, valid_until=None):
    data = b"".join(word.to_bytes(32) for word in (cell.slot, everyone, every)) + notice
    return Call(cell.contract, data, 150_000 + 40 * len(data), valid_until=valid_until)


def store(cell, word):
    return Call(cell.contract, cell.slot.to_bytes(32) + word.to_bytes(32), 100_000)


def fund(address):
    return Call(address, b"", TRANSFER_GAS, value=10**22)


def submission(step, seed):
    """A step's number and 100 random bytes, padded with zeros to make 260 bytes of call data."""
    return step.to_bytes(32) + random.Random(f"{step} {seed}").randbytes(100) + bytes(32)


@dataclass
class Member:
    """Answers each notice on the ticker. The last member's answer is the next notice."""

    ledger: object
    street: "Street"
    answered: int = 0

    def advance(self, now):
        street = self.street
        self.ledger.watch(street.watched)
        seen = min(step_of(self.ledger.read(TICKER)) + 1, street.last_step)
        for step in range(self.answered, seen):
            self.answered = step + 1
            data = submission(step + 1, self.ledger.address)
            self.ledger.send(step.to_bytes(4), post(TICKER, data, every=len(street.accounts)))


def step_of(reading):
    return int.from_bytes(reading.notice[:32]) if reading and reading.notice else -1


class Bystander:
    def advance(self, now):
        return None


@dataclass
class Street:
    network: Network
    accounts: list
    watched: set = field(default_factory=lambda: {TICKER})
    last_step: int = 0
    sent: int = 0

    @classmethod
    def found(cls, meters=4, **options):
        network = Network(OPERATOR.address, LIVE, START, **options)
        street = cls(network, [Account(keccak(b"meter %d" % n)) for n in range(meters)])
        network.join(OPERATOR, lambda ledger: Bystander(), thin=False)
        street.operate(deploy(), deploy(), *(fund(account.address) for account in street.accounts))
        street.operate(post(TICKER, submission(0, 0)))
        assert network.run(START + HOUR, lambda: not street.operator.sending())
        for account in street.accounts:
            network.join(account, lambda ledger: Member(ledger, street), thin=True)
        assert street.reaches(0, within=3 * HOUR)
        return street

    @property
    def operator(self):
        return self.network.clients[self.network.numbers[OPERATOR.address]]

    @property
    def meters(self):
        return [self.network.clients[number] for number in self.network.meters]

    def operate(self, *calls):
        for call in calls:
            self.sent += 1
            self.operator.send(b"%d" % self.sent, call)

    def wait(self, seconds, until=lambda: False):
        """Let that long pass, or less if the condition comes true, which is looked at in steps."""
        end = self.network.now + seconds
        self.network.idle(self.network.now)
        while not until() and self.network.now < end:
            self.network.clock.run(min(end, self.network.now + min(seconds / 100, 5)))
        return until()

    def reaches(self, step, *, within):
        """Whether every meter comes to see that step confirmed."""
        self.last_step = step
        return self.wait(
            within,
            lambda: all(step_of(m.read(TICKER, confirmed=True)) >= step for m in self.meters),
        )
