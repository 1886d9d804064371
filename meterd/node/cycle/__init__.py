"""A home's daily cycle: forecast, plan, negotiate, follow the plan, and settle."""

from meterd.node.cycle.cycle import Cycle
from meterd.node.cycle.record import DayRecord, Statement

__all__ = ["Cycle", "DayRecord", "Statement"]
