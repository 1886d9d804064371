"""Find a USB adapter again, whatever name the kernel gives it next."""

from dataclasses import dataclass
from pathlib import Path

from serial.tools.list_ports import comports

from meterd.errors import MeterdError


@dataclass(frozen=True)
class Identity:
    vendor: int
    product: int | None
    serial_number: str | None
    location: str
    """The socket and, after a colon, which of the adapter's ports it is."""

    def is_like(self, other: "Identity") -> bool:
        return self._model() == other._model()

    def _model(self) -> tuple[object, ...]:
        return self.vendor, self.product, self.serial_number, self.location.partition(":")[2]


class Adapter:
    def __init__(self, name: str) -> None:
        self._name = name
        self._identity: Identity | None = None

    def remember(self, device: str) -> None:
        """The meter was heard here. A link, as in /dev/serial/by-id, follows it by itself."""
        if device.startswith("/dev/") and not Path(device).is_symlink():
            self._identity = _plugged_in().get(device)

    def locate(self) -> str:
        known = self._identity
        if known is None:
            return self._name
        alike = {device: it for device, it in _plugged_in().items() if it.is_like(known)}
        for device, identity in alike.items():
            if identity.location == known.location:
                return device
        # Cheap adapters have no serial number, and another of the kind may be a Zigbee stick.
        if known.serial_number and len(alike) == 1:
            return next(iter(alike))
        raise MeterdError(
            f"{self._name}: the meter's adapter is unplugged. Plug it into the same socket. To use "
            "another adapter, give its name under /dev/serial/by-id and restart meterd."
        )


def _plugged_in() -> dict[str, Identity]:
    try:
        ports = comports()
    except (OSError, TypeError, ValueError):
        # pyserial trips over the files of a device that is just being removed.
        return {}
    return {
        port.device: Identity(port.vid, port.pid, port.serial_number, port.location or "")
        for port in ports
        if port.vid is not None
    }
