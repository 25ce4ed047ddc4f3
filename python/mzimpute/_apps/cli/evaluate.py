"""`mzimpute evaluate`."""

from __future__ import annotations

import re
from typing import Any

import click

from mzimpute._apps.cli.messages import printable
from mzimpute._apps.cli.options import Command, filter_options, job_for, reading_options, run_options
from mzimpute._apps.cli.outputs import check_paths, write_output
from mzimpute._apps.spelling import method_entry, parsed_value
from mzimpute._base.errors import DataError, OptionError


@click.command("evaluate", cls=Command)
@click.argument("source", metavar="INPUT")
@click.option(
    "-m",
    "--method",
    "--methods",
    "methods",
    metavar="NAME[:OPTION=VALUE...]",
    multiple=True,
    help="A method to compare, such as knn_tn:k=5, or several with commas between. May repeat. "
    "Default: about a dozen that cover every kind of gap.",
)
@click.option(
    "--scenarios",
    metavar="NAME,...",
    help="How to hide values: own, random, censored, detection_limit, mixed, soft_limit. "
    "Default: own, which imitates the table's gaps, or all others for a complete table.",
)
@click.option("--levels", metavar="SHARE,...", help="The shares to hide, up to 0.6. Default: about the table's own.")
@click.option("--repeats", metavar="N", type=int, default=5, show_default=True, help="Draws of each case.")
@click.option(
    "--measure",
    metavar="NAME",
    default="rmse",
    show_default=True,
    help="What to rank by: rmse, nrmse, standardized_nrmse, sum_of_ranks or pca_procrustes; "
    "with groups also pls_procrustes, log_p_correlation or mlci.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("-o", "--output", metavar="FILE", help="Write every result as .csv or .tsv; '-' is standard output.")
@click.option("--report", metavar="FILE.html", help="Also write a report with pictures, as one web page.")
@click.option("-q", "--quiet", is_flag=True, help="Print only the result and errors.")
@filter_options
@reading_options
@run_options
def command(
    source: str,
    methods: tuple[str, ...],
    scenarios: str | None,
    levels: str | None,
    filtering: dict[str, Any],
    output: str | None,
    report: str | None,
    quiet: bool,
    reading: dict[str, Any],
    run: dict[str, Any],
    **design: Any,
) -> None:
    """Hide values in INPUT ('-' for standard input), let each method fill them, and print the ranking."""
    entries = [method_entry(part) for text in methods for part in re.split(r",\s*(?=[A-Za-z])", text)]
    if output not in (None, "-") and not str(output).lower().endswith((".csv", ".tsv")):
        raise OptionError(f"--output must end in .csv or .tsv, got {output!r}")
    paths = {name: path for name, path in (("output", output), ("report", report)) if path is not None}
    check_paths(source, paths, reading)
    job = job_for(source, reading, filtering, run, quiet)
    evaluation, outputs = job.evaluate(
        False if quiet else None,
        methods=entries or None,
        scenarios=None if scenarios is None else [name.strip() for name in scenarios.split(",")],
        levels=None if levels is None else parsed_value(levels),
        **design,
    )
    # The ranking comes first, so that a failed write does not lose a long run.
    piped = "-" in paths.values()
    if not (piped and quiet):
        click.echo("\n".join(map(printable, str(evaluation).splitlines())), err=piped)
    for name, path in paths.items():
        write_output(path, outputs["results" if name == "output" else name](), job.tell)
    if evaluation.best is None:
        raise DataError("no method could be scored")
