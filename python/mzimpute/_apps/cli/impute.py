"""`mzimpute impute`."""

from __future__ import annotations

from typing import Any

import click

from mzimpute._apps.cli.messages import warnings_as_notes
from mzimpute._apps.cli.options import Command, filter_options, job_for, method_options, reading_options, run_options
from mzimpute._apps.cli.outputs import check_file_types, check_paths, write_output
from mzimpute._base.errors import OptionError
from mzimpute._imputation.registry import COMMON_ARGUMENTS, DEFAULT_METHOD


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
    from mzimpute._apps.results import estimates

    shared = options.keys() & set(COMMON_ARGUMENTS)
    if shared:
        raise OptionError(f"--set is for a method's own options; {shared.pop()} has a flag of its own")
    given = estimates(method, options)
    for name in ("probability", "sd"):
        if extras[name] is not None and name not in given:
            raise OptionError(f"the method {method} gives no {name} for its fills, so --{name} needs -m adaptive")
    paths = {"output": output} | {name: path for name, path in extras.items() if path is not None}
    check_paths(source, paths, reading, overwrite_input)
    job = job_for(source, reading, filtering, run, quiet)
    check_file_types(job.table, paths)
    with warnings_as_notes():
        outputs = job.impute(method, options, False if quiet else None)[1]
    # All is made before anything is written, so that a refusal leaves no file behind.
    made = {path: outputs["table" if name == "output" else name]() for name, path in paths.items()}
    for path, content in made.items():
        write_output(path, content, job.tell, overwrite_input)
