"""What a client may ask for, and the flags of the command line that ask for the same.

The fields are an allow-list: files come only as uploads, and methods only as names in the registry.
"""

import json
import math
import re
from typing import Any, Literal

import numpy as np
from fastapi import UploadFile
from pydantic import BaseModel, ConfigDict, Field, field_validator

from mzimpute._apps.spelling import flag, names_in, parsed_value, reading_keywords
from mzimpute._base.errors import OptionError
from mzimpute._imputation.registry import COMMON_ARGUMENTS, DEFAULT_METHOD, resolve

_MOST_STARS = 2
_DEEPEST_OPTIONS = 8
# Python has further codecs that are no character sets, some of them very slow.
_CHARACTER_SETS = r"^(?i:utf[-_]?(8|16|32)|ascii|latin|iso|cp|windows|mac|koi8|shift|euc|gb|big5)[\w-]{0,12}$"


class Reading(BaseModel):
    """A file, and how to read it. Whatever is left out is found from the file."""

    model_config = ConfigDict(extra="forbid")

    file: UploadFile = Field(description="The table, as its software wrote it.")
    groups: UploadFile | None = Field(None, description="A sample sheet, with groups, batches or sample types.")
    group_column: str | None = Field(None, description="The column of the sheet, or label in the file, with groups.")
    no_groups: bool = Field(False, description="Ignore the groups that the file gives.")
    batches: str | None = Field(None, description="The column of the sheet, or label in the file, with batches.")
    no_batches: bool = Field(False, description="Ignore the batches that the file or the sheet gives.")
    blanks: list[str] = Field(
        [], description="A sample that holds no material, or the column that says 'blank' for them. May repeat."
    )
    no_blanks: bool = Field(False, description="Ignore the blanks that the file or the sheet gives.")
    parents: str | None = Field(None, description="The column of the file with each feature's molecule.")
    no_parents: bool = Field(False, description="Ignore the parents that the file gives.")
    features: Literal["rows", "columns"] | None = Field(None, description="Where the file has its features.")
    quantity: str | None = Field(None, description="Which quantity, layer or dataset to take, such as iBAQ.")
    columns: str | None = Field(
        None, max_length=200, description="The columns of intensities: text in their names, or a name with *."
    )
    long: str | None = Field(None, description="The columns of a long table: FEATURE,SAMPLE,VALUE.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    zero_is_missing: bool | None = Field(None, description="Whether a zero is a gap. By default it is in a raw table.")
    missing: list[str] = Field([], max_length=50, description="A further word or code for a gap. May repeat.")
    drop_flagged: bool = Field(False, description="Leave out rows flagged as decoys or contaminants.")
    format: str | None = Field(None, description="A format to insist on; 'plain' ignores what wrote the file.")
    separator: str | None = Field(None, description="The separator of a text file, such as ';' or 'tab'.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="The character set of a text file, such as cp1251.")

    @field_validator("encoding")
    @classmethod
    def _is_a_character_set(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(_CHARACTER_SETS, name):
            raise ValueError("must be a character set, such as utf-8, utf-16 or cp1252")
        return name

    @field_validator("columns")
    @classmethod
    def _as_expression(cls, text: str | None) -> str | None:
        """A client's own regular expression could run for ever while it holds the GIL."""
        if text is None:
            return None
        if text.count("*") > _MOST_STARS:
            raise ValueError(f"may hold at most {_MOST_STARS} stars")
        expression = ".*".join(map(re.escape, text.split("*")))
        return text if text == "*" else f"^{expression}$" if "*" in text else expression

    def _given(self, model: type[BaseModel], without: tuple[str, ...] = ()) -> dict[str, Any]:
        """The fields of `model` that differ from their defaults."""
        fields = {name: field for name, field in model.model_fields.items() if name not in without}
        return {name: getattr(self, name) for name, field in fields.items() if getattr(self, name) != field.default}

    def reading(self, sample_sheet: bytes | None) -> dict[str, Any]:
        """The keywords of `read`."""
        sheet = {} if sample_sheet is None else {"groups": sample_sheet}
        return reading_keywords(self._given(Reading, without=("file", "groups")) | sheet)


class Running(Reading):
    """What imputing and evaluating share."""

    min_present: float | None = Field(
        None, ge=0, le=1, description="First drop the features with a value in less than this share of the samples."
    )
    group_wise: bool = Field(True, description="Keep a feature that reaches min_present in any one group.")
    log: bool | None = Field(None, description="Work on log2 values, or not. By default raw values are logged.")
    seed: int = Field(0, ge=0, lt=2**64, description="The same seed gives the same result.")

    def flags(self) -> list[str]:
        return _flags(self._given(Running, without=("file", "groups")))


class Imputing(Running):
    """A table to fill."""

    method: str = Field(DEFAULT_METHOD, max_length=200, description="A name from /api/v1/methods.")
    options: str = Field("{}", description='The method\'s options as a JSON object, such as {"k": 5}.')
    output: Literal["csv", "tsv", "xlsx", "parquet", "arrow", "h5ad", "h5"] | None = Field(
        None, description="The kind of file to write. By default that of the input."
    )

    def method_options(self) -> dict[str, Any]:
        """The options, checked against the registry."""
        try:
            options = json.loads(self.options, parse_int=_integer, object_hook=_without_ragged_lists)
        except (ValueError, RecursionError) as error:
            raise OptionError(f'options must be a JSON object, such as {{"k": 5}}: {error}') from None
        if not isinstance(options, dict) or self.options.count("{") > _DEEPEST_OPTIONS:
            raise OptionError(f'options must be a JSON object, such as {{"k": 5}}, got {self.options!r:.80}')
        for name in options.keys() & {"data", "method", *COMMON_ARGUMENTS}:
            raise OptionError(f"options is for a method's own options, and {name} is none of them")
        resolve(self.method, options)
        return options

    def flags(self) -> list[str]:
        own = {option.name: option for option in resolve(self.method, {})[0].options}
        words = ["-m", self.method]
        for name, value in self.method_options().items():
            is_switch = name in own and own[name].type is bool
            if is_switch and isinstance(value, bool):
                words += _flags({name: value})
            elif name in own and not is_switch:
                words += [flag(name), _spelt(value)]
            else:
                words += ["--set", f"{name}={_spelt(value)}"]
        return [*words, *super().flags()]


class Evaluating(Running):
    """A table on which to compare methods."""

    methods: list[str] = Field(
        [], max_length=50, description="A method, as NAME or NAME:OPTION=VALUE. May repeat. By default about a dozen."
    )
    scenarios: list[str] = Field([], description="How to hide values. May repeat. By default like the table's gaps.")
    levels: list[float] = Field([], max_length=20, description="A share of the values to hide. May repeat.")
    repeats: int = Field(5, ge=1, le=100, description="The draws of each scenario and level.")
    measure: str = Field("rmse", description="What to rank by.")

    @field_validator("methods")
    @classmethod
    def _are_single_methods(cls, entries: list[str]) -> list[str]:
        if not all(re.fullmatch(r"[^,\[{]{1,200}", entry) for entry in entries):
            raise ValueError("give one method in each field, as NAME or NAME:OPTION=VALUE with plain values")
        return entries

    def flags(self) -> list[str]:
        design = self._given(Evaluating, without=(*Running.model_fields, "methods"))
        joined = {name: ",".join(map(str, each)) if isinstance(each, list) else each for name, each in design.items()}
        return [*(word for entry in self.methods for word in ("-m", entry)), *_flags(joined), *super().flags()]


class Testing(Running):
    """A table in which to test what changed between two groups."""

    contrast: list[str] = Field(description="A group. Give it twice: the ratio is the first over the second.")
    covariates: list[str] = Field(
        [], max_length=50, description="A column of the sample sheet to adjust for, such as the subject. May repeat."
    )
    lod: float | None = Field(None, description="The known detection limit, as for the method adaptive.")
    output: Literal["csv", "tsv", "xlsx", "parquet", "arrow"] = Field("csv", description="The kind of file to write.")

    @field_validator("contrast")
    @classmethod
    def _names_two_groups(cls, given: list[str]) -> list[str]:
        if len(names := names_in(given)) != 2:
            raise ValueError("must name two groups, as with curl -F contrast=treated -F contrast=control")
        return names

    def flags(self) -> list[str]:
        own = self._given(Testing, without=(*Running.model_fields, "contrast", "output"))
        return ["--contrast", *self.contrast, *_flags(own), *super().flags()]


def _integer(digits: str) -> float:
    """One too large for a float becomes infinity, which the registry refuses by name."""
    return int(digits) if math.isfinite(float(digits)) else float(digits)


def _without_ragged_lists(options: dict[str, Any]) -> dict[str, Any]:
    for name, value in options.items():
        try:
            np.shape(value)
        except ValueError:
            raise ValueError(f"the lists in {name!r:.80} differ in length or depth") from None
    return options


def _flags(values: dict[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            words += [word for each in (value if isinstance(value, list) else [value]) for word in (flag(name), each)]
    return list(map(str, words))


def _spelt(value: Any) -> str:
    """As the command line reads it back. Text goes bare unless it would turn into something else, as "none" does."""
    if isinstance(value, str) and parsed_value(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"))
