"""How the command line spells arguments and their values. The web service takes the same text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import mzimpute as mz
from mzimpute._base.errors import OptionError

_ARGUMENTS = (
    *("format", "features", "quantity", "columns", "long", "sheet", "groups", "group_column", "zero_is_missing"),
    *("missing", "drop_flagged", "separator", "decimal", "encoding", "max_bytes", "overwrite_input", "min_present"),
    *("log", "seed", "threads", "batches", "blanks", "parents", "contrast", "covariates"),
)
# A remedy that names an argument without a value.
_BARE_ARGUMENT = r"\b([Pp]ass (them as )?|Lower )(groups|batches|blanks|parents|min_present)\b(?!=)|, or batches(?= if)"
_QUOTES = "'\""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(message: str) -> str:
    """Reword `log=False` as `--no-log`, `features='columns'` as `--features columns`, and so on."""
    options = (option.name for method in mz.methods().values() for option in method.options)
    names = "|".join({*_ARGUMENTS, *options})

    def reworded(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"]
        if name is None:  # the user's own text in quotes, or a method's label
            return match[0]
        if value is None or value.startswith(("[", "...")):
            return flag(name)
        if value in ("True", "False"):
            return flag(name if value == "True" else f"no_{name}")
        return f"{flag(name)} {value[1:-1] if re.fullmatch(r'.[a-z_]+.', value) and value[0] in _QUOTES else value}"

    message = re.sub(_BARE_ARGUMENT, r"\g<0>=", message)
    kept, value = r"(?<![\w=])'[^']*'|\w\(\w+=[^)]*\)", r"""'[^']*'|"[^"]*"|\[[^]]*]|\.{3}|[\w.,]*\w"""
    message = re.sub(rf"{kept}|(?<![\w/.-])(?P<name>{names})=(?P<value>{value})?", reworded, message)
    return re.sub(rf"^(Error: )({names})(?= (must|is|has) )", lambda match: match[1] + flag(match[2]), message)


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


def reading_keywords(given: dict[str, Any], spell: Callable[[str], str] = str) -> dict[str, Any]:
    """The keywords of `read`, from the flags or fields that were given. `spell` names those in an error."""
    keywords = {name: value for name, value in given.items() if not name.startswith("no_")}
    for name in ("long", "blanks"):
        if name in keywords:
            keywords[name] = names_in(keywords[name])
    if len(keywords.get("blanks", ())) == 1:  # a column, or one sample
        keywords["blanks"] = keywords["blanks"][0]
    for name in (name.removeprefix("no_") for name in given if name.startswith("no_") and given[name]):
        if name in keywords:
            raise OptionError(f"{spell(name)} and {spell(f'no_{name}')} contradict each other")
        keywords[name] = False
    return keywords


def names_in(given: str | Sequence[str]) -> list[str]:
    """Names with commas between them. Where a flag is repeated, each is one name and may hold commas."""
    texts = [given] if isinstance(given, str) else list(given)
    return [name.strip() for name in texts[0].split(",")] if len(texts) == 1 else texts


def method_entry(text: str) -> tuple[str, dict[str, Any]]:
    method, *settings = text.split(":")
    pairs = [setting.partition("=") for setting in settings]
    if not all(name and sign for name, sign, _ in pairs):
        raise OptionError(f"a method's options are written NAME:OPTION=VALUE:OPTION=VALUE, got {text!r}")
    options = {name.replace("-", "_"): parsed_value(value) for name, _, value in pairs}
    return method, options
