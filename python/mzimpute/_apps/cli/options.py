"""The flags that several subcommands share: how to read a file, and how to run a method."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from mzimpute._apps.cli.messages import say
from mzimpute._apps.spelling import flag, parsed_value, reading_keywords, with_flags
from mzimpute._base.errors import OptionError
from mzimpute._base.options import Option
from mzimpute._base.runtime import MOST_THREADS
from mzimpute._data.design import LABELS
from mzimpute._imputation.registry import methods

if TYPE_CHECKING:
    from mzimpute._apps.job import Job

Callback: TypeAlias = Callable[..., Any]

_SHEETS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")


class Flag(click.Option):
    """An option that `Command` lists under a heading of its own."""

    def __init__(self, heading: str, *declarations: str, **settings: Any) -> None:
        super().__init__(declarations, **settings)
        self.heading = heading


class Command(click.Command):
    """A command whose help is divided into sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (entry := parameter.get_help_record(ctx)) is not None:
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(entry)
        for heading, entries in sections.items():
            with formatter.section(heading):
                formatter.write_dl(entries)


def _bundled(
    callback: Callback, keyword: str, flags: Sequence[Flag], gather: Callable[[dict[str, Any]], Any]
) -> Callback:
    """Add flags to a command, which gets those that were given as one argument."""

    @functools.wraps(callback)
    def wrapper(**arguments: Any) -> Any:
        given = {str(each.name): arguments.pop(str(each.name)) for each in flags}
        given = {name: value for name, value in given.items() if value is not None and value != ()}
        return callback(**arguments, **{keyword: gather(given)})

    wrapper.__dict__["__click_params__"] = [*getattr(callback, "__click_params__", []), *reversed(flags)]
    return wrapper


def reading_options(callback: Callback) -> Callback:
    """Give a command the flags of `read`, as the argument `reading` for `job_for`."""
    add = functools.partial(Flag, "Reading the file", default=None)
    flags = [
        add("--quantity", metavar="NAME", help="Which quantity, layer or dataset to take, such as iBAQ."),
        add("--columns", metavar="PATTERN", help="The columns of intensities: a regular expression, or a name with *."),
        add("--features", type=click.Choice(["rows", "columns"]), help="Where the file has its features."),
        add("--long", metavar="FEATURE,SAMPLE,VALUE", help="The three columns of a long table."),
        add("--sheet", metavar="NAME", help="The sheet of a workbook."),
        add("--zero-is-missing/--no-zero-is-missing", help="Whether a zero is a gap. By default it is in a raw table."),
        add(
            "--missing", metavar="TEXT", multiple=True, default=(), help="A further word or code for a gap. May repeat."
        ),
        add("--drop-flagged", is_flag=True, help="Leave out rows flagged as decoys or contaminants."),
        add("--format", metavar="NAME", help="Insist on a format; 'plain' ignores what software wrote the file."),
        add("--separator", metavar="CHARACTER", help="The separator of a text file, such as ';' or 'tab'."),
        add("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        add("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1251."),
        add("--max-bytes", metavar="N", type=click.IntRange(1), help="The largest input, unpacked. Default: 4 GiB."),
    ]
    add = functools.partial(Flag, "The study's design", default=None)
    flags += [
        add("--groups", metavar="FILE", help="A sample sheet. Its columns of batches and sample types count too."),
        add("--group-column", metavar="NAME", help="The column of the sheet, or label in the file, with the groups."),
        add("--batches", metavar="COLUMN|FILE", help="Each sample's plex, plate or run day: a column, or a sheet."),
        add(
            "--blanks",
            metavar="COLUMN|ID,...",
            multiple=True,
            default=(),
            help="The samples that hold no material, or the column that says 'blank' for them. May repeat.",
        ),
        add("--parents", metavar="COLUMN", help="The column with each feature's molecule, such as its protein."),
        *(add(f"--no-{name}", is_flag=True, help=f"Ignore the {name} of the file or sheet.") for name in LABELS),
    ]

    def gather(given: dict[str, Any]) -> dict[str, Any]:
        keywords = reading_keywords(given, flag)
        for name in ("batches", "blanks"):  # a sheet of its own, since `read` takes text for a column
            if isinstance(text := keywords.get(name), str) and text.lower().endswith(_SHEETS):
                keywords[name] = Path(text)
        return keywords

    return _bundled(callback, "reading", flags, gather)


def job_for(path: str, reading: dict[str, Any], filtering: dict[str, Any], run: dict[str, Any], quiet: bool) -> Job:
    """The job on a command's input; "-" is standard input."""
    from mzimpute._apps.job import Job

    if not path:
        raise OptionError("INPUT needs the name of a file")
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("'-' reads a table from standard input, but nothing is piped in")
    source, named = (sys.stdin.buffer, {"name": "standard input"}) if path == "-" else (path, {})
    return Job(source, reading | named, filtering, run, (lambda *lines: None) if quiet else say)


def filter_options(callback: Callback) -> Callback:
    """Give a command the flags that drop rare features, as the argument `filtering` for `job_for`."""
    add = functools.partial(Flag, "Dropping rare features", default=None)
    flags = [
        add(
            "--min-present",
            metavar="SHARE",
            type=click.FloatRange(0, 1),
            help="First drop the features with a value in less than this share of the samples.",
        ),
        add("--group-wise/--no-group-wise", help="Whether reaching it in any one group is enough. By default it is."),
    ]
    return _bundled(callback, "filtering", flags, dict)


def run_options(callback: Callback) -> Callback:
    """Give a command `--log`, `--seed` and `--threads`, as the argument `run`: keywords for `impute`."""
    add = functools.partial(Flag, "Running", default=None)
    flags = [
        add("--log/--no-log", help="Work on log2 values, or on them as given. By default raw values are logged."),
        add("--seed", type=int, metavar="N", help="The same seed gives the same result. Default: 0."),
        add("--threads", type=click.IntRange(1, MOST_THREADS), metavar="N", help="By default one for each core."),
    ]
    return _bundled(callback, "run", flags, dict)


def method_options(callback: Callback) -> Callback:
    """Give a command a flag for every option in the registry, as the argument `options`: those that were given."""
    owners: dict[str, dict[str, Option]] = {}
    for method in methods().values():
        for option in method.options:
            owners.setdefault(option.name, {})[method.name] = option
    add = functools.partial(Flag, "Options of the methods ('mzimpute methods NAME' gives the details)", default=None)
    flags = []
    for name, options in owners.items():
        helps = {option.help for option in options.values()}
        text = f"{with_flags(helps.pop())} " if len(helps) == 1 else ""
        settings: dict[str, Any] = {"help": f"{text}For {', '.join(options)}."}
        if all(option.type is bool for option in options.values()):
            flags.append(add(f"{flag(name)}/{flag(f'no_{name}')}", f"option_{name}", **settings))
        else:
            flags.append(add(flag(name), f"option_{name}", metavar=metavar(next(iter(options.values()))), **settings))
    flags.append(add("--set", "option_", metavar="NAME=VALUE", multiple=True, default=(), help="Any option, by name."))

    def gather(given: dict[str, Any]) -> dict[str, Any]:
        pairs = [pair.partition("=") for pair in given.pop("option_", ())]
        if not all(name and sign for name, sign, _ in pairs):
            raise OptionError("--set takes NAME=VALUE")
        texts = {name.removeprefix("option_"): value for name, value in given.items()}
        texts.update({name.replace("-", "_"): value for name, _, value in pairs})
        return {name: parsed_value(text) for name, text in texts.items()}

    return _bundled(callback, "options", flags, gather)


def metavar(option: Option) -> str:
    if option.choices:
        return f"[{'|'.join(option.choices)}]"
    return {int: "N", float: "X", str: "NAME"}.get(option.type, "VALUE")
