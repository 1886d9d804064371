"""Simple nodes for tests of the link."""

import math
from collections import deque

from meterd.link.node import Send, Step
from meterd.sim.clock import Clock
from meterd.sim.medium import Medium


class Puppet:
    """Sends what it is told to, and keeps what it hears."""

    def __init__(self):
        self.orders = deque()
        self.heard = []
        self.steps = []
        self.link = None
        self.wake_at = math.inf
        self.fail_over = False

    @property
    def payloads(self):
        return [message.payload for _, message in self.heard]

    def step(self, now, inbox, link):
        self.link = link
        self.steps.append(now)
        self.heard += [(now, message) for message in inbox]
        sends = [self.orders.popleft() for _ in range(len(self.orders))]
        fail_over, self.fail_over = self.fail_over, False
        return Step(sends, self.wake_at if now < self.wake_at else math.inf, fail_over)


class Street:
    """Puppets on a simulated medium, all connected."""

    def __init__(self, profile, seed=1, meters=10):
        self.clock = Clock(1_700_000_000.0)
        self.medium = Medium(self.clock, 5, profile, seed)
        self.meters = range(100, 100 + meters)
        self.nodes = {number: Puppet() for number in [*range(5), *self.meters]}
        for number, node in self.nodes.items():
            self.medium.add(number, lambda node=node: node)
        self.wait(100)

    def send(self, number, to, payload):
        self.nodes[number].orders.append(Send(to, payload))
        self.medium.wake(number)

    def wait(self, seconds):
        self.clock.run(self.clock.now + seconds)

    def who_heard(self, payload):
        return [n for n, node in self.nodes.items() for heard in node.payloads if heard == payload]
