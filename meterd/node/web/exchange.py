"""A request and its response, apart from any socket."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from email.message import Message
from http import HTTPStatus


@dataclass(frozen=True)
class Request:
    client: str
    method: str
    path: str
    headers: Message
    fields: Mapping[str, str]
    """Those of the query, or in a POST those of the form."""


@dataclass(frozen=True)
class Response:
    text: str
    content_type: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


def refusal(status: HTTPStatus, advice: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(f"{advice}\n", status=status, headers=headers or {})
