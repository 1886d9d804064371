"""What each address answers."""

from http import HTTPStatus

from meterd.errors import InputError
from meterd.node.acting import CHOICES
from meterd.node.parts import Living, Parts
from meterd.node.view.survey import survey
from meterd.node.web import metrics, pages
from meterd.node.web.exchange import Request, Response, refusal
from meterd.node.web.statements import Month

HTML = "text/html"
ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<rect width="16" height="16" rx="3" fill="#00639b"/>'
    '<path d="M9.5 2 4 9h3.5l-1 5L12 7H8.5z" fill="#fff"/></svg>'
)


def route(parts: Parts, request: Request) -> Response:
    """Raises InputError for a field that makes no sense."""
    living = parts.living
    match request.method, request.path:
        case "GET", "/" if living:
            return Response(pages.today_page(parts, living), HTML)
        case "GET", "/" | "/chain" if parts.authority or parts.trading:
            return Response(pages.chain_page(parts, request.path), HTML)
        case "GET", "/statements" if living:
            return Response(pages.statements_page(parts, living, _month(request)), HTML)
        case "GET", "/grid.csv" if living:
            book = pages.book_of(parts, living, _month(request))
            saved = {"Content-Disposition": f'attachment; filename="grid-{book.month}.csv"'}
            return Response(book.grid_csv(), "text/csv", headers=saved)
        case "POST", "/choose" if living:
            return _choose(parts, living, request)
        case "GET", "/metrics":
            return Response(metrics.exposition(survey(parts)), metrics.CONTENT_TYPE)
        case "GET", "/style.css":
            return Response(pages.stylesheet(), "text/css")
        case "GET", "/icon.svg":
            return Response(ICON, "image/svg+xml")
    return refusal(HTTPStatus.NOT_FOUND, "This node has no such page. Start at /.")


def _month(request: Request) -> Month | None:
    return Month.parse(request.fields["month"]) if "month" in request.fields else None


def _choose(parts: Parts, living: Living, request: Request) -> Response:
    """A button says what it wants, so pressing it twice, or on a stale page, does no harm."""
    fields = request.fields
    if not fields or not set(fields) <= set(CHOICES) or not set(fields.values()) <= {"on", "off"}:
        raise InputError(f"Set one of {', '.join(CHOICES)} to on or off.")
    try:
        with parts.database.transaction():
            if doubt := parts.problems.get("clock"):
                raise InputError(doubt)
            now = parts.clock.now()
            living.cycle.choose(now, **{name: value == "on" for name, value in fields.items()})
    except InputError as error:
        return Response(pages.today_page(parts, living, str(error)), HTML, HTTPStatus.CONFLICT)
    parts.wake()
    return Response("", status=HTTPStatus.SEE_OTHER, headers={"Location": "/#choices"})
