"""The trial's bridged brokers, as a context that a test can break."""

import contextlib
import signal
import time

from meterd.sim.trial.brokers import CommunityBrokers, broker_name, make_ca
from meterd.sim.trial.processes import HOST, Processes, free_ports
from tests import needs

__all__ = ["HOST", "Brokers", "free_ports", "make_ca", "wait_for"]


def wait_for(condition, timeout_s=40.0):
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"still not so after {timeout_s} s")
        time.sleep(0.005)


class Brokers(CommunityBrokers):
    """A context in which they all run and are bridged. `meters` maps numbers to profiles."""

    def __init__(self, folder, count, meters):
        needs.tool("mosquitto")
        needs.tool("openssl")
        self.processes = Processes()
        super().__init__(self.processes, folder, free_ports(count), meters, {})

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.enter_context(self.processes)
            self.start_all()
            stack.pop_all()
        return self

    def __exit__(self, *_):
        self.processes.__exit__()

    def kill(self, number):
        self.processes.kill(broker_name(number))

    @contextlib.contextmanager
    def frozen(self, numbers):
        """These brokers fall silent, as in a power cut, and then carry on."""
        processes = [self.processes.running[broker_name(number)] for number in numbers]
        for process in processes:
            process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in processes:
                process.send_signal(signal.SIGCONT)
