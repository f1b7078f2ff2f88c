"""The OpenAPI document, made from the routes and from the types of their requests and answers."""

from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints, is_typeddict

import attrs

from simcard.profile.format.documents import Json
from simcard.profile.format.fields import Schema, choices_of
from simcard.profile.format.schema import SchemaWriter
from simcard.serve.web.responses import ErrorJson
from simcard.serve.web.routes import ROUTES, HttpRoute

_SCHEMAS = "#/components/schemas/"
_SCALARS = {int: "integer", float: "number", NoneType: "null"}
_PARAMETERS = {
    "card": "An MSISDN, IMSI or ICCID, or 'first'.",
    "path": "Names or identifiers, such as ADF.USIM/EF.SPN; its slashes may be encoded or not.",
}


class _ApiSchemas(SchemaWriter):
    """Adds what answers are made of. These stay open to other keys, since a later release may add some."""

    def of(self, kind: Any) -> Schema:
        if choices_of(kind):
            return {"anyOf": [self.of(choice) for choice in get_args(kind)]}
        if get_origin(kind) is Literal:
            return {"type": "string", **super().of(kind)}
        if attrs.has(kind) and not kind.__name__.endswith("Spec"):  # an answer; a Spec is a request
            reference = super().of(kind)
            self.definitions[kind.__name__].pop("additionalProperties", None)
            return reference
        if is_typeddict(kind):
            name = kind.__name__.removesuffix("Json")
            if name not in self.definitions:
                members = get_type_hints(kind)
                self.definitions[name] = {
                    "type": "object",
                    "properties": {key: self.of(member) for key, member in members.items()},
                    "required": [key for key in members if key in kind.__required_keys__],
                } | ({"description": kind.__doc__} if kind.__doc__ else {})
            return {"$ref": _SCHEMAS + name}
        return {"type": _SCALARS[kind]} if isinstance(kind, type) and kind in _SCALARS else super().of(kind)


def _content(schema: Schema, description: str = "") -> Json:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _operation(route: HttpRoute, schemas: _ApiSchemas) -> Json:
    parameters = route.parameters
    body, response = parameters.pop("body", None), schemas.of(route.response)
    responses = {
        "200": _content(response, "Done."),
        "default": _content(schemas.of(ErrorJson), "Refused; error names the cause."),
    }
    return {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__,
        "parameters": [
            {
                "name": name,
                "in": "path" if (in_path := f"{{{name}}}" in route.path) else "query",
                "required": in_path,
                "schema": schemas.of(kind) | ({"minimum": 0} if kind is int else {}),
                **({"description": _PARAMETERS[name]} if name in _PARAMETERS else {}),
            }
            for name, kind in parameters.items()
        ],
        **({"requestBody": {"required": True, **_content(schemas.of(body))}} if body else {}),
        "responses": responses,
    }


def openapi() -> Json:
    schemas, paths = _ApiSchemas(_SCHEMAS, patch=False), dict[str, Json]()
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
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
            "schemas": schemas.definitions,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
