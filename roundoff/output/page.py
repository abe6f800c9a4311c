"""HTML that needs nothing else: its style and its plots are embedded."""

import base64
import io
import platform
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from roundoff import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIBRARIES = ("numpy", "scipy", "sympy", "mpmath", "gmpy2", "numba")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; font-size: 1.25rem }
table { border-collapse: collapse; font-size: 0.9rem }
td[style*="right"] { white-space: nowrap }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #ddd }
th { border-bottom: 2px solid #555 }
blockquote { margin: 1rem 0; padding: 0.5rem 1rem; border-left: 4px solid #0072b2; background: #f4f7fa }
code { background: #f2f2f2; padding: 0.1rem 0.3rem; overflow-wrap: anywhere }
footer { margin-top: 3rem; font-size: 0.85rem; color: #555 }
"""


def embedded(figure: "Figure", description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    return f'<img src="{source}" alt="{escape(description)}" style="max-width:100%">'


def scrolling(table: str) -> str:
    return f'<div style="overflow-x:auto">{table}</div>'


def preformatted(text: str) -> str:
    return f'<pre style="white-space:pre-wrap">{escape(text)}</pre>'


def bullets(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def section(parts: Sequence[str]) -> str:
    return f'<section class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</section>'


def whole_page(title: str, parts: Iterable[str]) -> str:
    """Return a complete page. `title` is plain text, and the `parts` are HTML."""
    from importlib.metadata import version

    versions = [f"roundoff {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{library} {version(library)}" for library in _LIBRARIES]
    title = escape(title)
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head><body>',
            f"<h1>{title}</h1>",
            *parts,
            f"<footer>{escape(', '.join(versions))}</footer></body></html>\n",
        ]
    )
