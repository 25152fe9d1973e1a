"""Checking a configuration against its JSON schema, with messages for people.

Beyond the standard keywords, ``expects`` words a ``pattern``, and ``path: true`` marks a file that must exist.
"""

import copy
import math
import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import yaml

from conscan.bundled_files import ROOT
from conscan.config.options import TrackOptions
from conscan.errors import ConscanError, suggestion

Schema = Mapping[str, Any]
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KINDS = {
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list",
    "object": "'key: value' entries",
    "null": "nothing",
}
_BOUNDS = {"minimum": "at least", "maximum": "at most", "exclusiveMinimum": "above", "exclusiveMaximum": "below"}


def load_schema(name: str = "config.schema.yaml") -> dict[str, Any]:
    schema = yaml.safe_load((ROOT / "workflow" / "schemas" / name).read_text(encoding="utf-8"))
    for key, entry in schema["properties"].items():
        if "$ref" in entry:
            schema["properties"][key] = load_schema(entry["$ref"])
    return schema


def options_schema(options: type[TrackOptions]) -> dict[str, Any]:
    properties = {entry.name: entry.metadata["schema"] for entry in fields(options)}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def conform(value: Any, schema: Schema, where: str = "") -> Any:
    """`value` in the schema's types and spellings, with its defaults. `where` is the dotted path to it."""
    from jsonschema import Draft202012Validator

    value = _coerced(value, schema, where)
    for error in Draft202012Validator(schema).iter_errors(value):
        place = ".".join(filter(None, [where, *map(str, error.absolute_path)]))
        raise ConscanError(f"{place}: {_problem(error)}" if place else _problem(error))
    return value


def _types(schema: Schema) -> list[str]:
    kinds = schema.get("type", [])
    return [kinds] if isinstance(kinds, str) else kinds


def _coerced(value: Any, schema: Schema, where: str) -> Any:
    kinds = _types(schema)
    if "object" in kinds and "boolean" in kinds and _TRUTHS.get(str(value).lower()):
        value = {}  # "on" stands for a section with its defaults
    if isinstance(value, Mapping):
        return _coerced_mapping(value, schema, where) if "object" in kinds else value
    if isinstance(value, list | tuple):
        return [_coerced(item, schema.get("items", {}), where) for item in value] if "array" in kinds else value
    if kinds == ["array"] and value is not None:
        return [_coerced(value, schema.get("items", {}), where)]
    scalar = _coerced_scalar(value, kinds or ["string"] * ("enum" in schema), where)
    scalar = next((choice for choice in schema.get("enum", ()) if str(choice).lower() == str(scalar).lower()), scalar)
    if schema.get("path") and isinstance(scalar, str):
        return existing_file(scalar, where)
    return scalar


def _coerced_mapping(value: Mapping[Any, Any], schema: Schema, where: str) -> dict[str, Any]:
    properties, others = schema.get("properties", {}), schema.get("additionalProperties", {})
    result = {}
    for given, entry in value.items():
        key = str(_coerced_scalar(given, ["string"], where))
        place = f"{where}.{key}" if where else key
        if key not in properties and others is False:
            raise ConscanError(f"unknown key '{place}'. {suggestion(key, properties)}")
        if entry is not None or key not in properties:  # a key left blank takes its default
            result[key] = _coerced(entry, properties.get(key, others if isinstance(others, dict) else {}), place)
    for key, entry in properties.items():
        if key not in result and "default" in entry:
            result[key] = _coerced(copy.deepcopy(entry["default"]), entry, key)
    return result


def _coerced_scalar(value: Any, kinds: list[str], where: str) -> Any:
    if "boolean" in kinds and str(value).lower() in _TRUTHS:
        return _TRUTHS[str(value).lower()]
    if isinstance(value, bool):
        if "string" in kinds:
            raise ConscanError(f"{where}: YAML read a name such as NO or ON as {value}. Put it in quotes.")
        return value
    if {"integer", "number"}.intersection(kinds) and value is not None:
        try:
            number = float(value)
        except ValueError:
            return value
        if not math.isfinite(number):
            return str(value)
        return int(number) if "integer" in kinds and number.is_integer() else number
    return str(value) if "string" in kinds and isinstance(value, int | float) else value


def existing_file(path: str, where: str) -> str:
    path = os.path.expanduser(path)
    if not os.path.isfile(path):
        raise ConscanError(
            f"{where}: there is no file '{path}'. Correct the path; a relative one starts at the working directory, "
            f"{os.getcwd()}."
        )
    if "{" in path or "}" in path:
        raise ConscanError(f"{where}: Snakemake reads the braces in '{path}' as a wildcard. Rename it, or link to it.")
    return path


def _problem(error: Any) -> str:
    rule, bound = error.validator, error.validator_value
    shown = repr(error.instance)[:80] if error.instance is not None else "blank"
    if rule == "required":
        missing = next(key for key in bound if key not in error.instance)
        description = error.schema.get("properties", {}).get(missing, {}).get("description", "")
        return f"the key '{missing}' is missing. Add it. {description}".strip()
    if rule == "enum":
        return f"{shown} is not a choice. {suggestion(str(error.instance), map(str, bound))}"
    if rule == "type":
        return f"give {' or '.join(_KINDS[kind] for kind in _types(error.schema))}, not {shown}."
    if rule in _BOUNDS:
        return f"give a number {_BOUNDS[rule]} {bound:,}, not {shown}."
    if rule == "pattern" and "expects" in error.schema:
        return f"{shown} is not allowed. Use {error.schema['expects']}."
    if rule in ("minItems", "minProperties"):
        return f"give at least {bound} {'entry' if bound == 1 else 'entries'}."
    return f"{error.message}. {error.schema.get('description', 'Correct it.')}"
