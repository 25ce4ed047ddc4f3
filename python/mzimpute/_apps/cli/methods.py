"""`mzimpute methods`."""

from __future__ import annotations

import click

from mzimpute._apps.cli.options import metavar
from mzimpute._apps.spelling import flag, with_flags
from mzimpute._base.options import Option
from mzimpute._imputation.interface import Method
from mzimpute._imputation.registry import DEFAULT_METHOD, methods, resolve

_MADE_FOR = {"random": "random", "censored": "low", "both": "both", "none": "-"}


@click.command("methods")
@click.argument("name", required=False)
@click.pass_context
def command(ctx: click.Context, name: str | None) -> None:
    """List the methods, or show the method NAME with its options."""
    page = ctx.make_formatter()
    if name is None:
        width = max(map(len, methods()))
        rows = [
            (f"{method.name:<{width}}  {_MADE_FOR[method.mechanism]}", with_flags(method.summary))
            for method in methods().values()
        ]
        page.write_dl([(f"{'Method':<{width}}  Gaps", "What it does"), *rows])
        page.write_paragraph()
        page.write_text(
            "Gaps: made for values lost at random, for those below a detection limit (low), or for both. "
            f"The default is {DEFAULT_METHOD}. 'mzimpute methods NAME' shows a method's options."
        )
    else:
        _describe(resolve(name, {})[0], page)
    click.echo(page.getvalue(), nl=False)


def _describe(method: Method, page: click.HelpFormatter) -> None:
    page.write_text(f"{method.name}: {with_flags(method.summary)}")
    page.write_paragraph()
    properties = {
        "Gaps": _MADE_FOR[method.mechanism],
        "Also called": ", ".join(method.aliases),
        "Scale": "raw values are logged first" if method.assumes_log else "the values as given",
        "Random": "yes, by --seed" if method.random else "no",
        "Source": method.citation,
    }
    page.write_dl([(f"{name}:", text) for name, text in properties.items() if text])
    if method.options:
        with page.section("Options"):
            page.write_dl([_entry(option) for option in method.options])


def _entry(option: Option) -> tuple[str, str]:
    name, text = flag(option.name), with_flags(option.help)
    if option.type is bool:
        on, off = name, flag(f"no_{option.name}")
        return f"{on} / {off}", text if option.default is None else f"{text} Default: {on if option.default else off}."
    each = " Or one for each feature, with commas between." if option.per_feature else ""
    return f"{name} {metavar(option)}", text + each + ("" if option.default is None else f" Default: {option.default}.")
