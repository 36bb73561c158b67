"""The pieces of a self-contained HTML page. Each takes plain text and escapes it."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import daexp
from daexp.storage.authorship import GENERATOR

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: .3rem }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d5dade }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem }
th, td { padding: .25rem .6rem; text-align: left; border-bottom: 1px solid #e4e8eb }
td:first-child { white-space: pre-wrap }
th { border-bottom: 2px solid #9aa4ad; vertical-align: bottom }
.numeric { text-align: right; white-space: nowrap }
.best { background: #e1f0fa; font-weight: 600 }
.failure { color: #a32000 }
.warning { color: #7d5200 }
.note, figcaption, footer { color: #56616b }
figure { margin: 1.5rem 0; break-inside: avoid }
img { max-width: 100%; height: auto }
pre { background: #f3f5f7; padding: .7rem 1rem; white-space: pre-wrap; overflow-wrap: anywhere }
pre.command { user-select: all }
summary { cursor: pointer }
footer { margin-top: 2.5rem; font-size: .85rem }
"""


def page(title: str, parts: Iterable[str]) -> str:
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
{GENERATOR}
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
{element("h1", title)}
{body}
{element("footer", f"Made by daexp {daexp.__version__}.")}
</body>
</html>
"""


def element(tag: str, text: str, kind: str = "") -> str:
    return f"<{tag}{_class(kind)}>{escape(text, quote=False)}</{tag}>"


def table(
    titles: Sequence[str], numeric: Sequence[bool], rows: Iterable[tuple[str, Sequence[str]]]
) -> str:
    """Lay out rows, each given as its kind and its cells."""

    def line(tag: str, kind: str, cells: Sequence[str]) -> str:
        pairs = zip(cells, numeric, strict=True)
        inner = "".join(element(tag, cell, "numeric" if right else "") for cell, right in pairs)
        return f"<tr{_class(kind)}>{inner}</tr>\n"

    head = f"<thead>{line('th', '', titles)}</thead>" if titles else ""
    body = "".join(line("td", kind, cells) for kind, cells in rows)
    return f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>'


def folded(title: str, text: str) -> str:
    return f"<details>{element('summary', title)}{element('pre', text)}</details>"


def picture(caption: str, figure: Any) -> str:
    """Embed a matplotlib figure."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, bbox_inches="tight")
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    width = round(figure.get_figwidth() * 110)
    return (
        f'<figure><img alt="{escape(caption)}" width="{width}" src="{source}">'
        f"{element('figcaption', caption)}</figure>"
    )


def _class(kind: str) -> str:
    return f' class="{kind}"' if kind else ""
