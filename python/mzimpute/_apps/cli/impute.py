"""`mzimpute impute`."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import click

import mzimpute as mz
from mzimpute._apps.cli.messages import say
from mzimpute._apps.cli.options import (
    Command,
    filter_options,
    method_options,
    read_filtered,
    reading_options,
    run_options,
)
from mzimpute._apps.cli.outputs import check_kinds, check_paths, write_output
from mzimpute._base.errors import ImputationWarning, OptionError
from mzimpute._imputation.registry import COMMON_ARGUMENTS, DEFAULT_METHOD, resolve

if TYPE_CHECKING:
    from mzimpute._apps.results import Extra
    from mzimpute._files.table import Table


@click.command("impute", cls=Command)
@click.argument("source", metavar="INPUT")
@click.option("-o", "--output", metavar="FILE", default="-", help="The filled table. Default: standard output.")
@click.option(
    "-m", "--method", metavar="NAME", default=DEFAULT_METHOD, show_default=True, help="See 'mzimpute methods'."
)
@click.option("--mask", metavar="FILE", help="Also write a matrix with 1 for each filled cell.")
@click.option("--probability", metavar="FILE", help="Also write each fill's probability of lying below the limit.")
@click.option("--sd", metavar="FILE", help="Also write each fill's uncertainty, on the scale that the method used.")
@click.option("--record", metavar="FILE", help="Also write a JSON record of the run.")
@click.option("--report", metavar="FILE.html", help="Also write a report of the run, as one web page.")
@click.option("--overwrite-input", is_flag=True, help="Allow the output to replace the input.")
@click.option("-q", "--quiet", is_flag=True, help="Print errors only.")
@filter_options
@reading_options
@run_options
@method_options
def command(
    source: str,
    output: str,
    method: str,
    filtering: dict[str, Any],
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
    from mzimpute._apps import results

    tell = (lambda *lines: None) if quiet else say
    shared = options.keys() & set(COMMON_ARGUMENTS)
    if shared:
        raise OptionError(f"--set is for a method's own options; {shared.pop()} has a flag of its own")
    resolve(method, options)
    paths = {name: path for name, path in extras.items() if path is not None}
    check_paths(source, {"output": output, **paths}, reading.get("groups"), overwrite_input)
    if "report" in paths:
        from mzimpute._apps.report import imputation_report  # now, so that a missing extra is reported before the work

    table = read_filtered(source, reading, filtering, tell)
    check_kinds(table, {"output": output, **paths})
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
        write_output(path, content, overwrite_input)
        if path != "-":
            tell(f"Wrote {path}")
