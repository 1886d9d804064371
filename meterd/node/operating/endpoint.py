"""JSON-RPC to an authority or to geth, on the standard library: web3 takes seconds to import."""

import base64
import http.client
import json
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

from meterd.chain.rejections import Rejected
from meterd.chain.rpc_json import Json, read_list, read_object
from meterd.errors import InputError, MeterdError

TIMEOUT_SECONDS = 60
BATCH = 100
MAX_ANSWER_BYTES = 32 * 1024 * 1024
GETH_NOT_FOUND = "transaction indexing is in progress"
"""What a new geth says of any transaction that it does not have."""

T = TypeVar("T")


class Unreachable(MeterdError):
    """The node gave no answer."""


class Refused(MeterdError):
    """The node answered with an error."""


class Endpoint:
    def __init__(self, url: str) -> None:
        try:
            self._url = urlsplit(url)
            valid = self._url.scheme in ("http", "https") and self._url.port != 0
        except ValueError:
            valid = False
        if not valid or not self._url.hostname:
            raise InputError("--rpc must be an HTTP URL, such as http://127.0.0.1:8545.")
        self._login, _, self._host = self._url.netloc.rpartition("@")
        self.name = f"{self._url.scheme}://{self._host}"
        """Without credentials, path and query, any of which may be a secret."""

    def ask(self, read: Callable[[Any], T], method: str, *parameters: object) -> T:
        return self.ask_each(read, method, [parameters])[0]

    def ask_each(
        self, read: Callable[[Any], T], method: str, questions: Sequence[Sequence[object]]
    ) -> list[T]:
        results = []
        for first in range(0, len(questions), BATCH):
            batch = [
                {"jsonrpc": "2.0", "id": number, "method": method, "params": parameters}
                for number, parameters in enumerate(questions[first : first + BATCH])
            ]
            try:
                replies = map(read_object, read_list(json.loads(self._post(batch))))
                by_id = {reply["id"]: reply for reply in replies}
                results += [read(self._result(method, by_id[each["id"]])) for each in batch]
            except (ValueError, TypeError, KeyError, RecursionError, Rejected):
                raise MeterdError(
                    f"{self.name}: the answer is not Ethereum JSON-RPC. Check --rpc."
                ) from None
        return results

    def _result(self, method: str, reply: Json) -> Any:
        if error := reply.get("error"):
            if error["message"] == GETH_NOT_FOUND:
                return None
            raise Refused(f"{self.name}: the node refused {method}: {error['message']}.")
        return reply["result"]

    def _post(self, batch: list[Json]) -> bytes:
        secure = self._url.scheme == "https"
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        path = (self._url.path or "/") + (f"?{self._url.query}" if self._url.query else "")
        headers = {"Content-Type": "application/json"}
        if self._login:
            token = base64.b64encode(unquote(self._login).encode()).decode()
            headers["Authorization"] = f"Basic {token}"
        try:
            with closing(connect(self._host, timeout=TIMEOUT_SECONDS)) as connection:
                connection.request("POST", path, json.dumps(batch), headers)
                response = connection.getresponse()
                if response.status == http.HTTPStatus.OK:
                    return response.read(MAX_ANSWER_BYTES)
                cause = f"the server answered with HTTP status {response.status}"
        except (OSError, http.client.HTTPException) as error:
            cause = f"the node cannot be reached ({type(error).__name__})"
        raise Unreachable(
            f"{self.name}: {cause}. Check that an authority is running there, or give its "
            "address with --rpc."
        )
