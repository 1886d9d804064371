"""Who may see the page, and who may press its buttons."""

import base64
import hashlib
import hmac
import math
import re
from http import HTTPStatus

from meterd.node.config.values import is_loopback
from meterd.node.web.exchange import Request, Response, refusal

FREE_GUESSES = 5
GUESS_S = 10.0
MAX_GUESSERS = 32
"""Further addresses share one allowance, so that many of them gain nothing."""

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::[0-9]+)?")
_OTHERS = "others"


class Guard:
    """For one thread at a time."""

    def __init__(self, password: str | None) -> None:
        self._digest = hashlib.sha256(password.encode()).digest() if password else None
        self._forgiven_at: dict[str, float] = {}
        """Each wrong guess adds `GUESS_S` to an address's time."""

    def refuse(self, request: Request, now: float) -> Response | None:
        """None lets the request pass."""
        if self._digest:
            if refused := self._check_password(request, self._digest, now):
                return refused
        elif not _names_loopback(request):
            # Another site can point its own name at 127.0.0.1, but cannot change the Host header.
            advice = "Open this page as localhost or 127.0.0.1, or set password_file in [web]."
            return refusal(HTTPStatus.MISDIRECTED_REQUEST, advice)
        if request.method == "POST" and not _is_same_origin(request):
            return refusal(HTTPStatus.FORBIDDEN, "Use the buttons on meterd's own page.")
        return None

    def _check_password(self, request: Request, digest: bytes, now: float) -> Response | None:
        if (guess := _password(request)) is not None:
            times = self._forgiven_at = {a: at for a, at in self._forgiven_at.items() if at > now}
            has_room = request.client in times or len(times) < MAX_GUESSERS
            guesser = request.client if has_room else _OTHERS
            forgiven_at = times.get(guesser, now)
            wait_s = math.ceil(forgiven_at - now - (FREE_GUESSES - 1) * GUESS_S)
            if wait_s > 0:
                advice = f"Too many wrong passwords. Try again in {wait_s} s."
                return refusal(HTTPStatus.TOO_MANY_REQUESTS, advice, {"Retry-After": str(wait_s)})
            if hmac.compare_digest(hashlib.sha256(guess).digest(), digest):
                return None
            times[guesser] = forgiven_at + GUESS_S
        challenge = {"WWW-Authenticate": 'Basic realm="meterd", charset="UTF-8"'}
        advice = "Give this page's password. Any user name will do."
        return refusal(HTTPStatus.UNAUTHORIZED, advice, challenge)


def _password(request: Request) -> bytes | None:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    try:
        return (
            base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else None
        )
    except ValueError:
        return None


def _names_loopback(request: Request) -> bool:
    match = _HOST.fullmatch(request.headers.get("Host", ""))
    return match is not None and is_loopback(match[1] or match[2])


def _is_same_origin(request: Request) -> bool:
    """Browsers send Sec-Fetch-Site only to loopback and over TLS, and Origin with every POST."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site == "same-origin"
    host = request.headers.get("Host")
    return request.headers.get("Origin") in (f"http://{host}", f"https://{host}")
