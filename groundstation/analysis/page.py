"""The parts of a self-contained HTML page. Every plain string is escaped on its way in."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from drivers.errors import InputError

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #fff;
  max-width: 960px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin: 0 0 .5rem }
h2 { margin: 2rem 0 .5rem; padding-bottom: .2rem; border-bottom: 1px solid #d5dae0 }
.banner { margin: .5rem 0; padding: .5rem .8rem; border-left: 4px solid #0072b2;
  background: #e8f2f9 }
.banner ul { margin: .3rem 0 0 }
.good { border-color: #1b7f4b; background: #e7f5ec }
.bad { border-color: #b3261e; background: #fbeae8 }
.caution { border-color: #b97800; background: #fdf3dc }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr));
  gap: .7rem 1rem; margin: 1rem 0 }
dt, figcaption, .note { color: #566270; font-size: .9em }
dd { margin: 0; font-weight: 600 }
.scroll, pre { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #e6e9ed; text-align: left;
  vertical-align: top; max-width: 32rem }
th { font-size: .9em; vertical-align: bottom }
figure { margin: .8rem 0 1.2rem; break-inside: avoid }
img { width: 100% }
.legend { display: flex; flex-wrap: wrap; gap: .1rem 1rem; font-size: .9em }
.legend i { display: inline-block; width: 1.2em; height: .3em; margin-right: .4em;
  vertical-align: middle }
summary { cursor: pointer; margin: .6rem 0 }
pre { padding: .8rem; background: #f4f6f8; font-size: .85em }
"""


class Html(str):
    """Markup, as opposed to text that still needs escaping."""


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *parts: str, css: str = "") -> Html:
    attribute = f' class="{css}"' if css else ""
    return Html(f"<{name}{attribute}>{join(*parts)}</{name}>")


def section(title: str, *parts: str) -> Html:
    return tag("section", tag("h2", title), *parts)


def banner(headline: str, text: str = "", tone: str = "", items: Sequence[str] = ()) -> Html:
    listed = tag("ul", *(tag("li", item) for item in items)) if items else ""
    return tag("div", tag("strong", headline), " ", text, listed, css=f"banner {tone}")


def note(text: str) -> Html:
    return tag("p", text, css="note")


def facts(values: Mapping[str, str]) -> Html:
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in values.items()))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), css="scroll")


def folded(title: str, *parts: str) -> Html:
    return tag("details", tag("summary", title), *parts)


def legend(colors: Mapping[str, str]) -> Html:
    keys = (
        tag("span", Html(f'<i style="background:{escape(color)}"></i>'), name)
        for name, color in colors.items()
    )
    return tag("div", *keys, css="legend")


def figure(svg: bytes, caption: str, key: str = "") -> Html:
    """An image rather than inline SVG, whose ids and styles would clash between plots."""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    image = Html(f'<img alt="{escape(caption)}" src="{source}">')
    return tag("figure", tag("figcaption", caption), key, image)


def document(title: str, *parts: str) -> Html:
    return Html(
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n{tag('body', *parts)}</html>\n"
    )


def refuse_existing(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists; reports are never overwritten")


def save(page: Html, path: Path) -> None:
    """Write a new file, whole or not at all. Raises InputError."""
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            created = True
            file.write(page)
    except OSError as error:
        if created:
            path.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from None
