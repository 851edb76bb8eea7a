"""Checking records against the published JSON Schemas."""

import json

from jsonschema import Draft7Validator

from topics.generate import FOLDER


def read(kind, name):
    return json.loads((FOLDER / kind / f"{name}.json").read_text())


def check(name, records):
    """One record of each shape, against the schema with no room for a field that it does not name."""
    validator = Draft7Validator(
        read("schemas", name) | {"additionalProperties": False}, format_checker=Draft7Validator.FORMAT_CHECKER
    )
    shapes = {shape(record): record for record in records}
    assert shapes, f"no {name} records"
    for record in shapes.values():
        validator.validate(
            record
            | ({"members": list({shape(m): m for m in record["members"]}.values())} if "members" in record else {})
        )


def shape(record):
    named = ("index", "kind", "status", "variant", "action")
    return tuple((key, value if key in named else type(value)) for key, value in record.items())
