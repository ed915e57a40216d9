"""How objects show themselves in a notebook."""

import html
import sys
from collections.abc import Mapping


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def html_table(rows: Mapping[str, str]) -> str:
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    lines = (
        f"<tr>{cell('th', html.escape(name))}{cell('td', html.escape(text))}</tr>"
        for name, text in rows.items()
    )
    return f"<table>{''.join(lines)}</table>"
