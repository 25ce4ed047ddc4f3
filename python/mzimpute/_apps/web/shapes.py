"""The JSON that the API answers with. Within /api/v1, fields may be added but never changed or removed."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, Field

State: TypeAlias = Literal["queued", "running", "done", "failed"]


class Error(BaseModel):
    detail: str = Field(description="What is wrong, and the way out.")


class Option(BaseModel):
    """An option of a method."""

    name: str
    type: Literal["integer", "number", "boolean", "string", "any"]
    default: Any = Field(description="Null if the method works it out.")
    help: str
    choices: list[str]
    minimum: float | None
    maximum: float | None
    per_feature: bool = Field(description="Whether it also takes a list with a value for each feature.")


class Method(BaseModel):
    """An entry of the registry."""

    name: str
    summary: str
    mechanism: Literal["random", "censored", "both", "none"] = Field(description="The gaps it is made for.")
    citation: str
    random: bool = Field(description="Whether the result depends on the seed.")
    default: bool
    options: list[Option]


class Sample(BaseModel):
    name: str
    group: str | None
    batch: str | None
    blank: bool
    missing: int


class Gaps(BaseModel):
    """The gaps of a group or a batch."""

    name: str
    samples: int
    missing: int
    absent: int = Field(description="The features that have no value in it.")


class Proposal(BaseModel):
    """What the samples' names suggest, for each sample. It is not used: to confirm it, send it as a sample sheet."""

    groups: list[str | None] | None = Field(description="Null if the table has its own, or the names suggest none.")
    batches: list[str | None] | None
    blanks: list[bool] | None


class Dropped(BaseModel):
    """How many features the filter would drop, at each `min_present` from 0% to 100% in steps of 1%."""

    overall: list[int]
    group_wise: list[int] | None = Field(description="Null without groups.")


class Inspection(BaseModel):
    """What was recognised in a file."""

    format: str
    title: str = Field(description="The format in words.")
    features_in: Literal["rows", "columns"]
    quantity: str | None
    quantities: list[str] = Field(description="What `quantity` may be for this file.")
    group_columns: list[str] = Field(description="What `group_column` may be without a sample sheet.")
    sample_columns: dict[str, list[str | None]] = Field(
        description="What the sample sheet and the file say about each sample. `batches` and `blanks` may name one."
    )
    covariate_columns: list[str] = Field(description="Those of them that say more than the design does.")
    parent_columns: list[str] = Field(description="The annotations that features share, and `parents` may name.")
    features: int
    first_features: list[str]
    samples: list[Sample]
    groups: list[Gaps]
    batches: list[Gaps]
    parents: int | None = Field(description="How many molecules the features belong to, if that is known.")
    proposal: Proposal
    missing: int
    scale: Literal["raw", "log"]
    mechanism: str = Field(description="The likely one, in words.")
    share_below_limit: float | None = Field(description="The estimated share of gaps below a detection limit.")
    dropped: Dropped
    notes: list[str]


class Imputation(BaseModel):
    """What was filled. The file `record` has more."""

    method: str
    features: int = Field(description="Those in the filled table.")
    dropped: int = Field(description="The features that the filter dropped.")
    filled: int
    still_missing: int
    log: bool = Field(description="Whether the method worked on log2 values.")
    notes: list[str] = Field(description="Every warning and fallback.")
    command: str = Field(description="The command line that writes the same table.")


class Rank(BaseModel):
    rank: int | None
    method: str
    mean: float | None
    low: float | None
    high: float | None
    wins: float | None
    remark: str


class Evaluation(BaseModel):
    """How the methods compared. The file `results` has every case."""

    measure: str
    best: str | None
    recommendation: str
    ranking: list[Rank]
    notes: list[str]
    command: str = Field(description="The command line that writes the same results.")


class Member(BaseModel):
    name: str
    group: str


class Test(BaseModel):
    """What changed between two groups. The file `results` has every feature."""

    contrast: list[str]
    samples: list[Member] = Field(description="Those of the two groups, in the order of the values in `points`.")
    features: int
    tested: int
    threshold: float = Field(description="The q below which `up` and `down` count a feature.")
    up: int
    down: int
    with_fills: int = Field(description="Those of `up` and `down` that have a gap in either group.")
    notes: list[str]
    command: str = Field(description="The command line that writes the same results.")


Result: TypeAlias = Inspection | Imputation | Evaluation | Test


class Job(BaseModel):
    id: str
    state: State
    step: str = Field(description="What it is doing, in words.")
    progress: float = Field(description="From 0 to 1.")
    error: str | None = Field(description="Why it failed.")
    result: Result | None = Field(description="Set once it is done.")
    files: dict[str, str] = Field(description="A file name for each role that can be downloaded.")
