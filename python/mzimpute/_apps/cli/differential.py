"""`mzimpute differential`."""

from __future__ import annotations

from typing import Any

import click

from mzimpute._apps.cli.messages import warnings_as_notes
from mzimpute._apps.cli.options import Command, filter_options, job_for, reading_options, run_options
from mzimpute._apps.cli.outputs import check_paths, write_output
from mzimpute._apps.spelling import names_in, parsed_value


@click.command("differential", cls=Command)
@click.argument("source", metavar="INPUT")
@click.option("--contrast", nargs=2, required=True, metavar="A B", help="Two groups. The ratio is A over B.")
@click.option(
    "--covariates",
    "--covariate",
    "covariates",
    metavar="COLUMN,...",
    multiple=True,
    help="Columns of the sample sheet to adjust for, such as the subject of paired samples, or age. May repeat.",
)
@click.option("--lod", metavar="X", help="The known detection limit, as for the method adaptive.")
@click.option("-o", "--output", metavar="FILE", default="-", help="The statistics. Default: standard output.")
@click.option("--report", metavar="FILE.html", help="Also write a report with a volcano plot, as one web page.")
@click.option("-q", "--quiet", is_flag=True, help="Print errors only.")
@filter_options
@reading_options
@run_options
def command(
    source: str,
    contrast: tuple[str, str],
    covariates: tuple[str, ...],
    lod: str | None,
    output: str,
    report: str | None,
    quiet: bool,
    filtering: dict[str, Any],
    reading: dict[str, Any],
    run: dict[str, Any],
) -> None:
    """Test each feature of INPUT ('-' for standard input) for a difference between two groups.

    Give the table with its gaps, not a filled one. The output has the statistics beside the file's annotations, as
    .csv, .tsv, .xlsx, .parquet or .arrow.
    """
    from mzimpute._apps.frames import check_frame_type

    paths = {"output": output} | ({} if report is None else {"report": report})
    check_paths(source, paths, reading)
    check_frame_type(output)
    job = job_for(source, reading, filtering, run, quiet)
    limit = None if lod is None else parsed_value(lod)
    with warnings_as_notes():
        outputs = job.differential(contrast, names_in(covariates), False if quiet else None, lod=limit)[1]
    made = {path: outputs["results" if name == "output" else name]() for name, path in paths.items()}
    for path, content in made.items():
        write_output(path, content, job.tell)
