"""JSON-RPC to an authority or to geth, on the standard library: web3 takes seconds to import."""

import base64
import http.client
import json
from contextlib import closing
from urllib.parse import unquote, urlsplit

from meterd.chain.rpc_client import Questions, RpcClient

TIMEOUT_SECONDS = 60
MAX_ANSWER_BYTES = 32 * 1024 * 1024


class Endpoint(RpcClient):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._url = urlsplit(url)

    def _post(self, method: str, batch: Questions) -> object:
        calls = [
            {"jsonrpc": "2.0", "id": number, "method": method, "params": parameters}
            for number, parameters in enumerate(batch)
        ]
        by_id = {reply["id"]: reply for reply in json.loads(self._fetch(json.dumps(calls)))}
        return [by_id[number] for number in range(len(batch))]

    def _fetch(self, body: str) -> bytes:
        login, _, host = self._url.netloc.rpartition("@")
        secure = self._url.scheme == "https"
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        path = (self._url.path or "/") + (f"?{self._url.query}" if self._url.query else "")
        headers = {"Content-Type": "application/json"}
        if login:
            token = base64.b64encode(unquote(login).encode()).decode()
            headers["Authorization"] = f"Basic {token}"
        try:
            with closing(connect(host, timeout=TIMEOUT_SECONDS)) as connection:
                connection.request("POST", path, body, headers)
                response = connection.getresponse()
                if response.status != http.HTTPStatus.OK:
                    raise self._unreachable(response.status)
                return response.read(MAX_ANSWER_BYTES)
        except (OSError, http.client.HTTPException) as error:
            raise self._unreachable(error) from None
