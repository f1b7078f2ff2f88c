"""JSON Schema for the classes that `fields.structure` reads, so that the two cannot drift apart."""

from typing import Annotated, Any, Literal, get_args, get_origin

import attrs

from simcard.profile.format.documents import format_json
from simcard.profile.format.fields import Schema, choices_of
from simcard.profile.format.model import ProfileSpec


class SchemaWriter:
    def __init__(self, prefix: str, *, patch: bool) -> None:
        """With `patch`, any member may be left out or null, as in a JSON Merge Patch."""
        self._prefix = prefix
        self._patch = patch
        self.definitions: dict[str, Schema] = {}

    def of(self, kind: Any) -> Schema:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Annotated:
            schema: Schema = arguments[1].schema()
            return schema
        if origin is Literal:
            return {"enum": list(arguments)}
        if origin is list:
            return {"type": "array", "items": self.of(arguments[0])}
        if origin is dict:
            return {
                "type": "object",
                "propertyNames": self.of(arguments[0]),
                "additionalProperties": self._member(arguments[1]),
            }
        if choices := choices_of(kind):
            return (
                self.of(choices[0])
                if len(choices) == 1
                else {"anyOf": [self.of(choice) for choice in choices]}
            )
        if attrs.has(kind):
            name = kind.__name__.removesuffix("Spec")
            if name not in self.definitions:
                self.definitions[name] = {}
                self.definitions[name] = self._object(kind)
            return {"$ref": self._prefix + name}
        return {str: {"type": "string"}, bool: {"type": "boolean"}}.get(kind, {})

    def _member(self, kind: Any) -> Schema:
        schema = self.of(kind)
        return (
            {"anyOf": [*schema.get("anyOf", [schema]), {"type": "null"}]}
            if self._patch and schema
            else schema
        )

    def _object(self, kind: Any) -> Schema:
        fields = attrs.fields(attrs.resolve_types(kind, include_extras=True))
        properties = {
            field.name: {"description": field.metadata["help"], **self._member(field.type)}
            for field in fields
        }
        required = [field.name for field in fields if field.default is attrs.NOTHING and not self._patch]
        return {"type": "object", "properties": properties, "additionalProperties": False} | (
            {"required": required} if required else {}
        )


def profile_schema() -> Schema:
    writer = SchemaWriter("#/$defs/", patch=True)
    writer.of(ProfileSpec)
    root = writer.definitions.pop("Profile")
    root["properties"] = {"$schema": {"type": "string"}, **root["properties"]}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "simcard profile"}
    return {**head, **root, "$defs": writer.definitions}


if __name__ == "__main__":
    print(format_json(profile_schema()))
