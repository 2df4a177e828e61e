"""Rows as an HTML table, for notebooks. Names and values stay text, whatever they hold."""

import html
from collections.abc import Iterable, Sequence

from ._row import Value

SHOWN_ROWS = 10
_SHOWN_CHARACTERS = 200


def _escaped(text: str) -> str:
    if len(text) > _SHOWN_CHARACTERS:
        text = text[:_SHOWN_CHARACTERS] + "…"
    # This also spells out surrogate escapes, which a notebook could not encode.
    visible = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    # Notebooks typeset what stands between dollar signs in one text node, so each gets its own.
    return html.escape(visible).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _cell(value: Value) -> str:
    return "<td><i>null</i></td>" if value is None else f"<td>{_escaped(str(value))}</td>"


def html_table(
    caption: str, names: Sequence[str], types: Sequence[str], rows: Iterable[Sequence[Value]]
) -> str:
    head = "".join(f"<th>{_escaped(n)}<br><small>{t}</small></th>" for n, t in zip(names, types))
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return (
        f"<table><caption>{_escaped(caption)}</caption>"
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )
