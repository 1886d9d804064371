"""Questions to an Ethereum node in batches of JSON-RPC, whatever carries them over HTTP."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar
from urllib.parse import urlsplit

from meterd.chain.rejections import Rejected
from meterd.chain.rpc_json import Json, read_list, read_object
from meterd.errors import InputError, MeterdError

BATCH = 100
GETH_NOT_FOUND = "transaction indexing is in progress"
"""What a new geth says of any transaction that it does not have."""

Questions = Sequence[Sequence[object]]
"""The parameters of each call of one method."""

_T = TypeVar("_T")


class NodeError(MeterdError):
    """The node cannot be reached, or does not answer as an Ethereum node does."""


class Unreachable(NodeError):
    """The node gave no answer."""


class Refused(NodeError):
    """The node answered with an error."""


class RpcClient(ABC):
    def __init__(self, url: str) -> None:
        self.name = _name(url)

    def ask(self, read: Callable[[Any], _T], method: str, *parameters: object) -> _T:
        return self.ask_each(read, method, [parameters])[0]

    def ask_each(self, read: Callable[[Any], _T], method: str, questions: Questions) -> list[_T]:
        answers = self._exchange(method, questions)
        for refusal in map(refusal_in, answers):
            if refusal and refusal != GETH_NOT_FOUND:
                raise Refused(f"{self.name}: the node refused {method}: {refusal}. See its log.")
        try:
            return [read(answer.get("result")) for answer in answers]
        except (Rejected, KeyError, TypeError) as error:
            raise NodeError(
                f"{self.name}: cannot read the answer to {method}: {error}. "
                "Check that the node follows this community's chain."
            ) from None

    @abstractmethod
    def _post(self, method: str, batch: Questions) -> object:
        """The answers in order. Raise `_unreachable`, or a ValueError if they are no JSON-RPC."""

    def _exchange(self, method: str, questions: Questions) -> list[Json]:
        answers = []
        for at in range(0, len(questions), BATCH):
            batch = questions[at : at + BATCH]
            try:
                replies = read_list(self._post(method, batch))
                answers += [read_object(reply) for reply, _ in zip(replies, batch, strict=True)]
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError, Rejected):
                raise NodeError(
                    f"{self.name}: the answer is not Ethereum JSON-RPC. Check the address and port."
                ) from None
        return answers

    def _unreachable(self, cause: Exception | int) -> Unreachable:
        """`cause` may be an HTTP status. An exception's own text can hold the whole URL."""
        failure = (
            f"the server answered with HTTP status {cause}"
            if isinstance(cause, int)
            else f"the node cannot be reached ({type(cause).__name__})"
        )
        return Unreachable(
            f"{self.name}: {failure}. "
            "Check that the node is running and serves JSON-RPC over HTTP there."
        )


def refusal_in(answer: Json) -> str | None:
    error = answer.get("error")
    return error and str(error.get("message") if isinstance(error, dict) else error)


def _name(url: str) -> str:
    """The URL without its credentials, path and query, any of which may be a secret."""
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    except ValueError:
        pass
    raise InputError("The node's address must be an HTTP URL, such as http://127.0.0.1:8545.")
