"""What each address answers."""

from http import HTTPStatus

from meterd.node.parts import Parts
from meterd.node.view.survey import survey
from meterd.node.web import metrics
from meterd.node.web.exchange import Request, Response, refusal


def route(parts: Parts, request: Request) -> Response:
    match request.method, request.path:
        case "GET", "/metrics":
            return Response(metrics.exposition(survey(parts)), metrics.CONTENT_TYPE)
    return refusal(HTTPStatus.NOT_FOUND, "There is no such page. Start at /.")
