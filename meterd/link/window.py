"""Which of a sender's recent messages have arrived."""

from dataclasses import dataclass

from meterd.link.frame import SEQUENCES

WINDOW = 512


@dataclass(slots=True)
class Window:
    newest: int
    closed: int = 0
    """Bit n is set once message `newest - n` has been delivered."""

    def covers(self, sequence: int) -> bool:
        return self._age(sequence) < WINDOW or self._age(sequence) > SEQUENCES - WINDOW

    def advance(self, sequence: int) -> list[int]:
        """Move on to a covered number if it is newer, and return the numbers skipped."""
        ahead = (sequence - self.newest) % SEQUENCES
        if ahead >= WINDOW:
            return []
        skipped = [(self.newest + step) % SEQUENCES for step in range(1, ahead)]
        self.newest = sequence
        self.closed = (self.closed << ahead) % (1 << WINDOW)
        return skipped

    def is_closed(self, sequence: int) -> bool:
        return bool(self.closed >> self._age(sequence) & 1)

    def close(self, sequence: int) -> None:
        self.closed |= 1 << self._age(sequence)

    def _age(self, sequence: int) -> int:
        return (self.newest - sequence) % SEQUENCES
