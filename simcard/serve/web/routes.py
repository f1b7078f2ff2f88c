"""The control API's routes, and the OpenAPI document that is made from them."""

import inspect
from collections.abc import Callable
from typing import Any

from attrs import frozen

from simcard.profile.format.documents import Json
from simcard.profile.format.schema import SchemaWriter
from simcard.serve.web.bodies import MAX_CAP
from simcard.serve.web.control import Control

MAX_BODY = 256 * 1024


@frozen
class HttpRoute:
    method: str
    path: str
    handler: Callable[..., Json]
    max_body: int = MAX_BODY

    @property
    def parameters(self) -> dict[str, Any]:
        """The type of each parameter of the handler: ``body``, those in the path, and those of the query."""
        signature = inspect.signature(self.handler).parameters
        return {name: parameter.annotation for name, parameter in signature.items() if name != "self"}


ROUTES = (
    HttpRoute("GET", "/health", Control.health),
    HttpRoute("POST", "/reset", Control.reset_all),
    HttpRoute("GET", "/cards", Control.list_cards),
    HttpRoute("GET", "/cards/{card}", Control.show_card),
    HttpRoute("GET", "/cards/{card}/profile", Control.export_card),
    HttpRoute("GET", "/cards/{card}/files", Control.list_files),
    HttpRoute("GET", "/cards/{card}/files/{path}", Control.read_file),
    HttpRoute("GET", "/cards/{card}/counters", Control.read_counters),
    HttpRoute("PUT", "/cards/{card}/counters/{keyset}", Control.set_counter),
    HttpRoute("POST", "/cards/{card}/reset", Control.reset_card),
    HttpRoute("POST", "/cards/{card}/power-cycle", Control.power_cycle),
    HttpRoute("POST", "/cards/{card}/snapshots", Control.take_snapshot),
    HttpRoute("POST", "/cards/{card}/restore", Control.restore),
    HttpRoute("POST", "/cards/{card}/apdu", Control.send_apdu),
    HttpRoute("POST", "/cards/{card}/packet", Control.send_packet),
    HttpRoute("POST", "/cards/{card}/compose", Control.compose),
    HttpRoute("POST", "/cards/{card}/install", Control.install, 2 * MAX_CAP + MAX_BODY),
    HttpRoute("POST", "/cards/{card}/explain", Control.explain),
    HttpRoute("GET", "/cards/{card}/phone", Control.show_phone),
    HttpRoute("POST", "/cards/{card}/phone", Control.use_phone),
    HttpRoute("GET", "/exchanges", Control.list_exchanges),
    HttpRoute("GET", "/exchanges/{id}", Control.show_exchange),
    HttpRoute("GET", "/sessions", Control.list_sessions),
    HttpRoute("GET", "/spi", Control.show_spi),
    HttpRoute("GET", "/faults", Control.list_faults),
    HttpRoute("POST", "/faults", Control.add_fault),
    HttpRoute("DELETE", "/faults", Control.clear_faults),
    HttpRoute("DELETE", "/faults/{id}", Control.remove_fault),
)


def _content(schema: Json, description: str = "") -> Json:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def openapi() -> Json:
    writer = SchemaWriter("#/components/schemas/", patch=False)
    error = _content(
        {"type": "object", "properties": {"error": {"type": "string"}}}, "Refused; error names the cause."
    )
    paths: Json = {}
    for route in ROUTES:
        parameters = route.parameters
        body = parameters.pop("body", None)
        paths.setdefault(route.path, {})[route.method.lower()] = {
            "operationId": route.handler.__name__,
            "summary": route.handler.__doc__,
            "parameters": [
                {
                    "name": name,
                    "in": "path" if (in_path := f"{{{name}}}" in route.path) else "query",
                    "required": in_path,
                    "schema": {"type": "integer", "minimum": 0} if kind is int else {"type": "string"},
                    **({"description": "An MSISDN, IMSI or ICCID, or 'first'."} if name == "card" else {}),
                }
                for name, kind in parameters.items()
            ],
            **({"requestBody": {"required": True, **_content(writer.of(body))}} if body else {}),
            "responses": {"200": _content({"type": "object"}, "Done."), "default": error},
        }
    text = {"200": {"description": "Done.", "content": {"text/plain": {"schema": {"type": "string"}}}}}
    paths["/metrics"] = {
        "get": {"operationId": "metrics", "summary": "Prometheus metrics.", "responses": text}
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "simcard control API", "version": "1"},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {
            "schemas": writer.definitions,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
