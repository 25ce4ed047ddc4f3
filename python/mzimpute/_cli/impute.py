"""`mzimpute impute`."""

from __future__ import annotations

import itertools
import sys
import warnings
from typing import TYPE_CHECKING, Any

import click

import mzimpute as mz
from mzimpute._cli.messages import say
from mzimpute._cli.options import Command, method_options, read_input, reading_options, run_options
from mzimpute._errors import ImputationWarning, OptionError
from mzimpute._registry import DEFAULT_METHOD, resolve

if TYPE_CHECKING:
    from mzimpute._io.results import Extra
    from mzimpute._table import Table


@click.command("impute", cls=Command)
@click.argument("source", metavar="INPUT")
@click.option("-o", "--output", metavar="FILE", default="-", help="The filled table. Default: standard output.")
@click.option(
    "-m", "--method", metavar="NAME", default=DEFAULT_METHOD, show_default=True, help="See 'mzimpute methods'."
)
@click.option(
    "--min-present",
    metavar="SHARE",
    type=click.FloatRange(0, 1),
    help="First drop the features with a value in less than this share of the samples.",
)
@click.option(
    "--group-wise/--no-group-wise",
    default=True,
    help="Whether --min-present keeps a feature that reaches the share in any one group. By default it does.",
)
@click.option("--mask", metavar="FILE", help="Also write a matrix with 1 for each filled cell.")
@click.option("--probability", metavar="FILE", help="Also write each fill's probability of lying below the limit.")
@click.option("--sd", metavar="FILE", help="Also write each fill's uncertainty, on the scale that the method used.")
@click.option("--record", metavar="FILE", help="Also write a JSON record of the run.")
@click.option("--report", metavar="FILE.html", help="Also write a report of the run, as one web page.")
@click.option("--overwrite-input", is_flag=True, help="Allow the output to replace the input.")
@click.option("-q", "--quiet", is_flag=True, help="Print errors only.")
@reading_options
@run_options
@method_options
def command(
    source: str,
    output: str,
    method: str,
    min_present: float | None,
    group_wise: bool,
    overwrite_input: bool,
    quiet: bool,
    reading: dict[str, Any],
    run: dict[str, Any],
    options: dict[str, Any],
    **extras: str | None,
) -> None:
    """Fill the gaps of INPUT ('-' for standard input).

    The output is the same file with its gaps filled. Its extension may ask for another kind of file: .csv, .tsv, .xlsx,
    .parquet, .arrow, .h5ad or .h5, and .gz compresses.
    """
    from mzimpute._io import results

    tell = (lambda *lines: None) if quiet else say
    shared = options.keys() & {"features", "log", "zero_is_missing", "groups", "seed", "threads", "progress", "layer"}
    if shared:
        raise OptionError(f"--set is for a method's own options; {shared.pop()} has a flag of its own")
    resolve(method, options)
    paths = {name: path for name, path in extras.items() if path is not None}
    _check_paths(source, {"output": output, **paths}, reading.get("groups"), overwrite_input)
    if "report" in paths:
        from mzimpute._report import imputation_report  # now, so that a missing extra is reported before the work

    table = read_input(source, reading)
    tell(*results.reading_lines(table))
    if min_present is not None:
        table = results.filtered(table, min_present, group_wise)
        tell(table.notes[-1].capitalize())
    _check_kinds(table, {"output": output, **paths})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)  # they are among the notes
        result = mz.impute_detailed(table, method, progress=False if quiet else None, **run, **options)
    tell(*results.filling_lines(result))

    # All is made before anything is written, so that a refusal leaves no file behind.
    kinds: tuple[Extra, ...] = ("mask", "probability", "sd")
    outputs: dict[str, Table | str] = {output: result.data}
    outputs.update({paths[kind]: results.extra_table(result, kind) for kind in kinds if kind in paths})
    if "record" in paths:
        outputs[paths["record"]] = results.record_json(table, result)
    if "report" in paths:
        outputs[paths["report"]] = imputation_report(table, result)
    for path, content in outputs.items():
        _write(path, content, overwrite_input)
        if path != "-":
            tell(f"Wrote {path}")


def _check_paths(source: str, paths: dict[str, str], sample_sheet: object, overwrite_input: bool) -> None:
    from mzimpute._io.atomic import check_writable, same_file

    for (one, path), (other, other_path) in itertools.combinations(paths.items(), 2):
        if path == other_path or same_file(path, other_path):
            place = "standard output" if path == "-" else path
            raise OptionError(f"--{one} and --{other} would both go to {place}")
    for name, path in paths.items():
        if path == "-":
            continue
        if source != "-" and same_file(source, path) and not (overwrite_input and name == "output"):
            way = "to replace it, pass overwrite_input=True" if name == "output" else f"give --{name} another name"
            raise OptionError(f"{path} is the input; {way}")
        if isinstance(sample_sheet, str) and same_file(sample_sheet, path):
            raise OptionError(f"{path} is the sample sheet; give --{name} another name")
        check_writable(path)


def _check_kinds(table: Table, paths: dict[str, str]) -> None:
    """Refuse a kind of file that cannot be written before the work, not after it."""
    from mzimpute._io.writing import kind_for

    for name, path in paths.items():
        if name not in ("record", "report"):
            kind_for(path, table._origin)


def _write(path: str, content: Table | str, overwrite_input: bool) -> None:
    from mzimpute._io.atomic import atomic

    if not isinstance(content, str):
        content.write(sys.stdout.buffer if path == "-" else path, name=path, overwrite_input=overwrite_input)
    elif path == "-":
        sys.stdout.buffer.write(content.encode())
    else:
        with atomic(path) as file:
            file.write(content.encode(errors="replace"))
