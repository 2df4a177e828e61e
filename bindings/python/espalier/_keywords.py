"""Rewords the messages that are shared with dbtool, which name its flags, for callers in Python."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import Error

_SWITCHES = "again|all-text|header|no-header|multiline|recursive|split|strict"
_OPTIONS = "date-order|decimal|encoding|input-format|pattern|skip-lines|table|time"
_VALUES = "dmy|mdy|ymd|point|comma|utf-8|lines"
# The user's own text stands in quotes, and is matched only so as to be passed over.
_FLAG = re.compile(
    rf"(?<!\S)(?:'.*?'(?!\w)|--(?:(?P<switch>{_SWITCHES})|(?P<option>{_OPTIONS})"
    rf"(?: (?P<value>{_VALUES}))?)(?![^\s,;]))"
)


def with_keywords(message: str) -> str:
    """Turns `--date-order dmy` into `date_order="dmy"`, `--split` into `split=True`, and so on."""
    message = message.replace("Parquet file; convert it to CSV", "Parquet file; use import_parquet")
    return _FLAG.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    if switch := match["switch"]:
        return "header=False" if switch == "no-header" else f"{switch.replace('-', '_')}=True"
    if option := match["option"]:
        return option.replace("-", "_") + (f'="{match["value"]}"' if match["value"] else "=")
    return match[0]


@contextmanager
def keywords_in_errors() -> Iterator[None]:
    try:
        yield
    except Error as error:
        error.args = (with_keywords(str(error)),)
        raise
