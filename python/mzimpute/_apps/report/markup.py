"""HTML built so that text is escaped unless it came from these functions."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Mapping, Sequence

from mzimpute._apps.report.pictures import Picture
from mzimpute._core import __version__

_STYLE = """
body { font: 15px/1.55 system-ui, sans-serif; color: #1c2733; background: #fff; max-width: 56rem; margin: 2.5rem auto;
  padding: 0 1.25rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin: 0; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .7rem; padding-bottom: .3rem; border-bottom: 1px solid #d5dce3; }
h2, summary { break-after: avoid; }
header p, figcaption, footer, dt { color: #53616f; }
header p { margin: .2rem 0; }
dl { display: grid; grid-template-columns: 11rem 1fr; gap: .25rem 1rem; }
dd { margin: 0; }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25rem 1.4rem .25rem 0; border-bottom: 1px solid #e4e9ee; }
figure { margin: 1.4rem 0; break-inside: avoid; }
img { width: 44rem; max-width: 100%; }
figcaption, footer { font-size: .87rem; }
blockquote { margin: 0; padding: .8rem 1.1rem; background: #f3f6f9; border-left: 3px solid #17598c; }
pre { white-space: pre-wrap; padding: .8rem 1.1rem; background: #f3f6f9; }
summary { cursor: pointer; }
footer { margin-top: 3rem; }
"""
# Should a name ever slip through unescaped, it can still neither run nor fetch anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Text that is markup already."""


def tag(name: str, *children: object) -> Html:
    inside = "".join(child if isinstance(child, Html) else html.escape(str(child)) for child in children)
    return Html(f"<{name}>{inside}</{name}>\n")


def section(title: str, *children: Html) -> Html:
    return tag("section", tag("h2", title), *children)


def definitions(entries: Mapping[str, object]) -> Html:
    """A list of names and values, without those that have none."""
    shown = [(name, value) for name, value in entries.items() if value not in (None, "")]
    return tag("dl", *(part for name, value in shown for part in (tag("dt", name), tag("dd", value))))


def bullets(lines: Iterable[str], kind: str = "ul") -> Html:
    items = [tag("li", line) for line in lines]
    return tag(kind, *items) if items else Html()


def grid(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", tag("tr", *(tag("th", name) for name in header))), tag("tbody", *body))


def figure(picture: Picture) -> Html:
    if picture.png is None:
        return tag("p", picture.caption)
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    image = Html(f'<img alt="{html.escape(picture.title)}" src="{source}">')
    return tag("figure", image, tag("figcaption", picture.caption))


def document(title: str, subject: str, *sections: Html) -> str:
    head = tag(
        "head",
        Html('<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'),
        tag("title", f"{title}: {subject}"),
        tag("style", Html(_STYLE)),
    )
    header, footer = tag("header", tag("h1", title), tag("p", subject)), tag("footer", f"mzimpute {__version__}")
    return f'<!DOCTYPE html>\n<html lang="en">\n{head}{tag("body", header, tag("main", *sections), footer)}</html>\n'
