"""A light client and a full chain, with the test as the link between them."""

from dataclasses import dataclass, field

from meterd.chain.account import Account, keccak
from meterd.chain.authority.serving import Server
from meterd.chain.authority.source import OwnSource
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.light.client import LightClient
from meterd.chain.tally import Tally
from meterd.chain.transaction import sign_call
from meterd.chain.wire.codec import decode, encode
from meterd.chain.wire.messages import Question, Transactions
from meterd.chain.wire.records import Dialect
from meterd.link.node import Message
from meterd.link.profile import LAN
from tests.board import OPERATOR, START, deploy

CHAIN_ID = 1337
METER = Account(keccak(b"meter"))
SIGNERS = sorted((Account(keccak(b"signer %d" % n)) for n in range(5)), key=lambda a: a.address)


def genesis_of(signers=5, **settings):
    return Genesis(
        chain_id=CHAIN_ID,
        signers=tuple(account.address for account in SIGNERS[:signers]),
        funded={OPERATOR.address: OPERATOR_WEI, METER.address: OPERATOR_WEI},
        timestamp=START,
        **{"confirmations": signers // 2, **settings},
    )


DIALECT = Dialect.of(genesis_of())


@dataclass
class StillLink:
    kind: object = LAN
    home: int | None = 0
    connections: int = 1
    backlog: float = 0.0

    def profile(self, to):
        return self.kind

    def backlog_s(self, to):
        return self.backlog


def seal(chain, *calls, by=None, transactions=()):
    """The next block, one period on, by that signer or else the one in turn."""
    head, state = chain.head, chain.state()
    if by is None:
        by = min(
            (n for n, account in enumerate(SIGNERS) if head.may_seal(account.address)),
            key=lambda n: head.turn_distance(SIGNERS[n].address),
        )
    nonce = state.get_nonce(OPERATOR.address)
    signed = [sign_call(OPERATOR, CHAIN_ID, n, call) for n, call in enumerate(calls, nonce)]
    block = chain.seal(SIGNERS[by], [*signed, *transactions], head.header.timestamp)
    assert len(block.transactions) == len(signed) + len(transactions)
    return block


def copy_of(chain, last=None):
    copy = Blockchain(chain.genesis)
    for number in range(1, 1 + (chain.head.number if last is None else last)):
        copy.import_block(chain.block(number), float("inf"))
    return copy


def payloads(step, kind):
    messages = (decode(send.payload, DIALECT) for send in step.sends)
    return [message for message in messages if isinstance(message, kind)]


@dataclass
class Pair:
    """The chain starts with both boards deployed and confirmed, and the client in step with it."""

    signers: int = 5
    link: StillLink = field(default_factory=StillLink)
    store: dict = field(default_factory=dict)
    now: float = START + 20

    def __post_init__(self):
        self.chain = Blockchain(genesis_of(self.signers))
        seal(self.chain, deploy(), deploy())
        self.confirm()
        self.restart()
        self.converse()

    def restart(self):
        self.client = LightClient(self.chain.genesis, METER, self.store)

    def confirm(self):
        for _ in range(self.signers // 2):
            seal(self.chain)

    def step(self, *messages, after=0.0):
        self.now = max(self.now + after, self.chain.head.header.timestamp)
        encoded = (m if isinstance(m, bytes) else encode(m, DIALECT) for m in messages)
        return self.client.step(self.now, [Message(0, data) for data in encoded], self.link)

    def broadcast(self, blocks=1):
        server = Server(OwnSource(self.chain), Tally())
        send = server.announce(self.chain.head.number - blocks, self.now, self.link)
        return decode(send.payload, DIALECT)

    def answer(self, question):
        server = Server(OwnSource(self.chain), Tally())
        server.take(100, question, self.now - 60)
        [send], _ = server.answer(self.now, self.link)
        return decode(send.payload, DIALECT)

    def converse(self, *messages, after=0.0):
        """Answer until the client stops asking. Return its questions and its transactions."""
        step = self.step(*messages, after=after)
        questions, transactions = [], []
        while True:
            for batch in payloads(step, Transactions):
                transactions += batch.transactions
            asked = payloads(step, Question)
            if not asked:
                return questions, transactions
            questions += asked
            assert len(questions) < 20
            step = self.step(*map(self.answer, asked))
