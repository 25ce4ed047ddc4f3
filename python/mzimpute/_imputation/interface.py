"""What a method is: it turns a `Problem` into a `Fill`, and knows nothing of files, frames or the log."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.options import Option
from mzimpute._base.runtime import Runtime
from mzimpute._data.design import Design

Options: TypeAlias = Mapping[str, Any]
Mechanism: TypeAlias = Literal["random", "censored", "both", "none"]


@dataclass(frozen=True)
class Problem:
    """A matrix to fill.

    Attributes:
        values: Features x samples, C-contiguous, finite or NaN. It may be the user's own array: never write to it.
        runtime: Seed, threads and progress.
        design: The labels of its samples and features.
        logged: Whether `values` are the log2 of what the user gave.
        looks_raw: Whether what the user gave looks like raw intensities.
        auto_log: Whether the log was left to us, so that a method that combines others may settle it for each.
        transposed: Whether the user has features in columns, and so gives per-cell options that way.
        floor: What replaces a fill of zero or less, if the values are positive and may be raw; otherwise None.
    """

    values: Floats
    runtime: Runtime = field(default_factory=Runtime)
    design: Design = field(default_factory=Design)
    logged: bool = False
    looks_raw: bool = False
    auto_log: bool = False
    transposed: bool = False
    floor: float | None = None


@dataclass
class Fill:
    """A method's answer, on the scale of its `Problem`.

    Attributes:
        values: A new matrix with the gaps filled.
        detail_axes: For each array in `details`, what each dimension runs over: 0 features, 1 samples, None neither.
        options: The values that the method chose for options left at None.
        labels: The labels of the design that the method, or one inside it, has a use for. `solve` sets them.
    """

    values: Floats
    sd: Floats | None = None
    below_limit: Floats | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    detail_axes: dict[str, Sequence[int | None]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    labels: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Learner:
    """How a method fills new samples, each on its own, from what it learnt on others.

    Attributes:
        learn: Gives the state: a dict of arrays and plain values, so that it pickles. Every line has a value.
        apply: Fills new samples over the same features. A new sample may have no value at all.
        defaults: Options whose default differs from `impute`'s, such as `along`.
    """

    learn: Callable[[Problem, Options], dict[str, Any]]
    apply: Callable[[dict[str, Any], Problem, Options], Fill]
    defaults: Options = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """An entry of the registry, as `mzimpute.methods()` lists it.

    Attributes:
        name: What to pass to `impute`.
        summary: One sentence on what it does.
        mechanism: The gaps it is made for: "random", "censored", "both" or "none".
        citation: Where it was published; empty if nowhere.
        options: Its options.
        aliases: Other spellings, such as R's.
        random: Whether the result depends on `seed`.
        assumes_log: Whether `log="auto"` takes the log of raw data for it.
    """

    name: str
    summary: str
    mechanism: Mechanism
    _fill: Callable[[Problem, Options], Fill] = field(repr=False)
    citation: str = ""
    options: tuple[Option, ...] = ()
    aliases: tuple[str, ...] = ()
    random: bool = False
    assumes_log: bool = True
    # Which empty lines are withheld from it: all, those in the direction of `along`, or none.
    _needs: Literal["both", "along", "nothing"] = field(default="both", repr=False)
    _may_leave_gaps: bool = field(default=False, repr=False)
    # Whether a fill of zero or less is what was asked for, or is left to the methods inside it.
    _may_fill_zero: bool = field(default=False, repr=False)
    # A user's function takes keywords that the registry cannot know.
    _takes_any_option: bool = field(default=False, repr=False)
    # The labels of the design that it uses.
    _labels: tuple[str, ...] = field(default=(), repr=False)
    _learner: Learner | None = field(default=None, repr=False)
    # Cuts down to some features and samples those options that follow the table without being `per_feature`.
    _narrow: Callable[[Problem, Options, tuple[Mask, Mask]], Options] | None = field(default=None, repr=False)

    @property
    def along(self) -> str | None:
        """The default direction; None if it has none, or picks one from the table."""
        return next((option.default for option in self.options if option.name == "along"), None)


def native(function: Callable[..., dict[str, Any]]) -> Callable[[Problem, Options], Fill]:
    """Wrap a binding of the form `function(runner, values, **options)`."""
    return lambda problem, options: Fill(**function(problem.runtime.runner, problem.values, **options))
