"""The HTTP front: who may call, how arguments are read, and how errors are told."""

import logging
import re
from collections.abc import Awaitable, Callable
from functools import partial
from hmac import compare_digest
from pathlib import Path
from typing import Any, get_args

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from simcard.codec.errors import InputError, SimcardError
from simcard.codec.status import CommandError
from simcard.profile import textfile
from simcard.profile.format.documents import Json, parse_json
from simcard.profile.format.fields import structure, suggest
from simcard.serve.address import is_loopback
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.fleet.state_file import StateError
from simcard.serve.monitoring.metrics import Metrics
from simcard.serve.smsc.smpp_server import SmppServer
from simcard.serve.testbed import Testbed
from simcard.serve.web.control import Control
from simcard.serve.web.openapi import openapi
from simcard.serve.web.routes import MAX_BODY, ROUTES, HttpRoute

log = logging.getLogger("simcard.serve")
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_PAGE = Path(__file__).parent / "page"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_NO_BODY = (b"", b"{}", b"null", b'""')
"""What clients send when they have nothing to say."""
_STATUSES = ((NotFound, 404), (CommandError, 404), (StateError, 503), (InputError, 400))


def application(testbed: Testbed, smpp: SmppServer | None, token: str) -> web.Application:
    control, registry = Control(testbed, smpp), CollectorRegistry()
    registry.register(Metrics(testbed, smpp))
    pages = {"/" + ("" if path.name == "index.html" else path.name): path for path in _PAGE.iterdir()}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            _authorise(request, token, is_page=request.path in pages)
            response = await handler(request)
        except web.HTTPException as error:
            response = web.json_response({"error": error.text}, status=error.status)
            response.headers.update(
                {name: error.headers[name] for name in ("Allow", "WWW-Authenticate") if name in error.headers}
            )
        except SimcardError as error:
            status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 409)
            response = web.json_response({"error": str(error)}, status=status)
        response.headers.update(_HEADERS)
        return response

    async def page(request: web.Request) -> web.Response:
        path = pages[request.path]
        return web.Response(body=path.read_bytes(), content_type=_MEDIA_TYPES[path.suffix], charset="utf-8")

    async def metrics(request: web.Request) -> web.Response:
        with testbed.lock:
            return web.Response(body=generate_latest(registry), content_type="text/plain", charset="utf-8")

    async def document(request: web.Request) -> web.Response:
        return web.json_response(openapi())

    app = web.Application(middlewares=[guard], client_max_size=MAX_BODY)
    app.add_routes(
        [
            web.get("/metrics", metrics),
            web.get("/openapi.json", document),
            *(web.get(path, page) for path in pages),
        ]
    )
    for route in ROUTES:
        app.router.add_route(
            route.method, route.path.replace("{path}", "{path:.+}"), _handler(route, testbed, control)
        )
    return app


def _authorise(request: web.Request, token: str, *, is_page: bool) -> None:
    """Check the caller. A page on another origin is refused, even one whose name resolves to us."""
    origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
    if not is_page and (
        site not in ("same-origin", "none") or (origin and origin.partition("://")[2] != request.host)
    ):
        raise web.HTTPForbidden(text="a page on another origin cannot use this API")
    if not token and not is_loopback(re.sub(r":[0-9]*$", "", request.host).strip("[]")):
        raise web.HTTPForbidden(text="with no token, the Host must be localhost or a loopback address")
    given = request.headers.get("Authorization", "").encode(errors="surrogateescape")
    wanted = f"Bearer {token}".encode(errors="surrogateescape")
    if token and not is_page and not compare_digest(given, wanted):
        raise web.HTTPUnauthorized(
            text="send the token as 'Authorization: Bearer TOKEN'", headers={"WWW-Authenticate": "Bearer"}
        )


def _handler(route: HttpRoute, testbed: Testbed, control: Control) -> Handler:
    kinds = route.parameters

    async def handle(request: web.Request) -> web.Response:
        warnings: list[str] = []
        arguments = _parameters(request, kinds, warnings.append)
        body = await _read(request.clone(client_max_size=route.max_body)) if request.body_exists else b""
        if "body" in kinds:
            arguments["body"] = structure(parse_json(textfile.decode(body)), kinds["body"])
        elif route.handler is Control.reset_all and b'"card"' in body:  # every other card would lose its data
            raise InputError("POST /reset takes no body, and resets all; for one card, POST /cards/ID/reset")
        elif b"".join(body.split()) not in _NO_BODY:
            warnings.append(f"{route.method} {route.path} takes no body, so nothing in it has an effect")
        for warning in warnings:
            log.warning("warning: %s", warning)
        result = await _perform(testbed, route, partial(route.handler, control), arguments)
        return web.json_response(
            result,
            status=503 if route.handler is Control.health and result["error"] else 200,
            headers=[("Warning", f'299 simcard "{warning}"') for warning in warnings],
        )

    return handle


async def _perform(
    testbed: Testbed, route: HttpRoute, method: Callable[..., Json], arguments: dict[str, Any]
) -> Json:
    if "{card}" in route.path:
        with testbed.lock:
            number = testbed.number_of(arguments.pop("card"))
        return await testbed.with_card(number, partial(method, **arguments))
    work = partial(method, **arguments)
    if route.handler is Control.show_exchange:  # its diagnosis may run the card's applets again
        with testbed.lock:
            card = next((each.number for each in testbed.journal.recent if each.id == arguments["id"]), None)
        if card is not None:
            return await testbed.with_card(card, lambda station: work())
    if route.all_cards:
        return await testbed.with_all_cards(work)
    with testbed.batch():
        return work()


def _parameters(request: web.Request, kinds: dict[str, Any], warn: Callable[[str], None]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for name, text in (*request.match_info.items(), *request.query.items()):
        if name not in kinds or name == "body":
            known = kinds.keys() - {"body", *request.match_info}
            advice = suggest(name, known) if known else "this route takes none in its query"
            raise InputError(f"unknown parameter {name[:40]!r}; {advice}")
        if name in arguments:
            if text != str(arguments[name]):
                warn(f"{name} is given twice, and only the first one counts")
        else:
            arguments[name] = _parsed(name, text, kinds[name])
    return arguments


def _parsed(name: str, text: str, kind: Any) -> int | str:
    if kind is int and not re.fullmatch("[0-9]{1,15}", text):
        raise InputError(f"{name}: expected a whole number")
    if (words := get_args(kind)) and text not in words:
        raise InputError(f"{name}: there is no {text[:40]!r}; {suggest(text, filter(None, words))}")
    return int(text) if kind is int else text


async def _read(request: web.Request) -> bytes:
    if (request.content_length or 0) > request.client_max_size:
        raise web.HTTPRequestEntityTooLarge(request.client_max_size, request.content_length or 0)
    try:
        return await request.read()
    except (web.RequestPayloadError, ConnectionError) as error:
        raise InputError(f"the body cannot be read: {error}") from None
