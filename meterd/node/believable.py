"""Whether to trust the clock. A board has no clock battery, so it boots in the past."""

import ctypes
import datetime
import time
from pathlib import Path

EARLIEST = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC).timestamp()
"""No release of meterd is older."""
SLACK_S = 120
SYNC_WAIT_S = 600

_TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
_TIMEX_BYTES = 512
_TIME_ERROR = 5
_REMEDY = "Let this device reach a time server, or set its clock with `date`."


def doubt(now: float, not_before: float, *, synchronised: bool, uptime_s: float) -> str | None:
    """Why the time cannot be believed yet. `not_before` is a time that has been seen to pass."""
    if synchronised and now >= EARLIEST:
        # What was seen may itself have come from a wrong clock.
        return None
    if now < (floor := max(not_before, EARLIEST)) - SLACK_S:
        return f"The clock says {_stamp(now)}, but it is at least {_stamp(floor)}. {_REMEDY}"
    if uptime_s < SYNC_WAIT_S:
        return (
            "The clock has not been set since the boot, and may have stood still in a power cut. "
            f"meterd waits up to {SYNC_WAIT_S // 60} minutes for a time server."
        )
    return None


def system_doubt(not_before: float = 0.0) -> str | None:
    uptime_s = time.clock_gettime(time.CLOCK_BOOTTIME)
    return doubt(time.time(), not_before, synchronised=is_synchronised(), uptime_s=uptime_s)


def is_synchronised() -> bool:
    if _TIMESYNCD_MARK.exists():
        return True
    # With no mode set, adjtimex only reads the kernel's state.
    state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    return 0 <= state < _TIME_ERROR


def _stamp(seconds: float) -> str:
    return f"{datetime.datetime.fromtimestamp(seconds, datetime.UTC):%Y-%m-%d %H:%M} UTC"
