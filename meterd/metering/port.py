"""A serial device or a network bridge, through pyserial, with errors that a person can act on."""

import errno
import select
import termios
import time
from contextlib import suppress
from urllib.parse import urlsplit

import serial
from serial.tools.list_ports import comports
from serial.urlhandler import protocol_socket

from meterd.errors import InputError, MeterdError
from meterd.metering.line import Line

_READ_BYTES = 4096
_WRITE_S = 2
_BITS_A_BYTE = 10


# On opening, pyserial throws away what has arrived, and with it often the first frame.
class _Device(serial.Serial):
    def _reset_input_buffer(self) -> None:
        pass


class _Bridge(protocol_socket.Serial):
    def reset_input_buffer(self) -> None:
        pass


class Port:
    def __init__(self, name: str) -> None:
        self._name = name
        self._is_bridge = is_bridge(name)
        self._serial = _connect(name) if self._is_bridge else _open(name)

    def read(self, wait_s: float) -> bytes:
        try:
            select.select([self._serial], [], [], wait_s)
            return self._serial.read(_READ_BYTES)
        except OSError:
            raise self._lost() from None

    def send(self, data: bytes) -> None:
        """Return once the bytes have left, so that the speed may change."""
        try:
            self._serial.write(data)
        except OSError:
            raise self._lost() from None
        if not self._is_bridge:
            # USB adapters report a drained line while their own buffer is still full.
            time.sleep(len(data) * _BITS_A_BYTE / self._serial.baudrate)

    def set_line(self, line: Line) -> None:
        if self._is_bridge:
            return
        settings = {
            "baudrate": line.baud,
            "bytesize": line.data_bits,
            "parity": line.parity,
            "stopbits": line.stop_bits,
        }
        for setting, value in settings.items():
            try:
                if getattr(self._serial, setting) != value:
                    setattr(self._serial, setting, value)
            except termios.error as error:
                # A pty refuses parity and seven bits, and passes the bytes all the same.
                if error.args[0] != errno.EINVAL:
                    raise self._lost() from None
            except OSError:
                raise self._lost() from None
        if line.parity != "N":
            self._check_parity()

    def _check_parity(self) -> None:
        """pyserial lets a byte with bad parity pass. This way it reads as 0, spoiling its frame."""
        with suppress(termios.error):
            attributes = termios.tcgetattr(self._serial)
            attributes[0] = attributes[0] & ~termios.IGNPAR | termios.INPCK
            termios.tcsetattr(self._serial, termios.TCSANOW, attributes)

    def close(self) -> None:
        self._serial.close()

    def _lost(self) -> MeterdError:
        if self._is_bridge:
            return MeterdError(
                f"{self._name}: the bridge closed the connection. Check its power and network, "
                "and that no other program is connected to it."
            )
        return MeterdError(
            f"{self._name}: the device was unplugged, or another program is reading it. Plug it "
            "in again; its name under /dev/serial/by-id stays the same."
        )


def is_bridge(name: str) -> bool:
    return "://" in name


def explain_open(name: str, error: OSError) -> InputError:
    """Say why a device or a capture file would not open."""
    is_device = name.startswith("/dev/")
    match error.errno:
        case errno.ENOENT | errno.ENODEV | errno.ENXIO if is_device:
            ports = ", ".join(sorted(port.device for port in comports())) or "none"
            cause = f"no such device. Check that the adapter is plugged in. Ports here: {ports}."
        case errno.ENOENT:
            cause = "no such file. Give a capture file, a serial device, or socket://HOST:PORT."
        case errno.EACCES | errno.EPERM if is_device:
            cause = (
                "no permission. Join the group that owns it, usually with "
                "`sudo usermod -aG dialout $USER`, and log in again."
            )
        case errno.EACCES | errno.EPERM:
            cause = "no permission. Make it readable for this user."
        case errno.EBUSY | errno.EAGAIN:
            cause = "in use by another program. Stop that one first; `fuser -v` names it."
        case _:
            cause = "not a serial port or a capture file. Give one, such as /dev/ttyUSB0."
    return InputError(f"{name}: {cause}")


def _open(name: str) -> serial.Serial:
    try:
        return _Device(name, timeout=0, write_timeout=_WRITE_S, exclusive=True)
    except OSError as error:
        raise explain_open(name, error) from None
    except termios.error as error:
        raise explain_open(name, OSError(*error.args)) from None


def _connect(name: str) -> protocol_socket.Serial:
    try:
        url = urlsplit(name)
        valid = url.scheme == "socket" and url.hostname and url.port and not url.query
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"{name}: write a bridge's address as socket://HOST:PORT.")
    try:
        return _Bridge(name, timeout=0, write_timeout=_WRITE_S)
    except OSError as error:
        cause = getattr(error.__context__, "strerror", None) or error.__context__
        raise MeterdError(
            f"{name}: cannot connect ({cause}). Check the address, and that the bridge is on."
        ) from None
