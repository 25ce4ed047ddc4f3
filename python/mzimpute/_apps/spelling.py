"""How the command line spells arguments and their values. The web service takes the same text."""

from __future__ import annotations

from typing import Any

from mzimpute._base.errors import OptionError


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parsed_value(text: str | bool) -> Any:
    """Text as the number, truth value, list or JSON object that it spells. The registry checks it afterwards."""
    import json

    if not isinstance(text, str):
        return text
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for convert in (int, float, json.loads):
        try:
            return convert(text)
        except ValueError:
            continue
    return [parsed_value(part.strip()) for part in text.split(",")] if "," in text else text


def method_entry(text: str) -> tuple[str, dict[str, Any]]:
    method, *settings = text.split(":")
    pairs = [setting.partition("=") for setting in settings]
    if not all(name and sign for name, sign, _ in pairs):
        raise OptionError(f"a method's options are written NAME:OPTION=VALUE:OPTION=VALUE, got {text!r}")
    options = {name.replace("-", "_"): parsed_value(value) for name, _, value in pairs}
    return method, options
