"""`symrel examples`"""

from __future__ import annotations

import textwrap
from dataclasses import asdict
from typing import Annotated

import typer

from symrel.cli import options, terminal


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")
    ] = None,
    folder: Annotated[
        str | None, typer.Argument(metavar="[FOLDER]", help="Where to copy it. By default, NAME.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the worked systems, or copy one to start from. Nothing is overwritten."""
    from symrel.examples import copy_example, list_examples

    if name is not None:
        copied = copy_example(name, folder)
        if as_json:
            terminal.print_json({"files": [*map(str, copied)]})
        else:
            for path in copied:
                terminal.line(str(path))
            terminal.message("note", f"start with {copied[0].with_name('README.md')}.")
    elif as_json:
        listed = [asdict(x) | {"folder": str(x.folder)} for x in list_examples()]
        terminal.print_json({"examples": listed})
    else:
        for example in list_examples():
            terminal.line((example.name, "bold cyan"), ": ", (example.title, "bold"))
            terminal.line(textwrap.indent(textwrap.fill(example.summary, 76), "    "))
        terminal.line("\nCopy one with: symrel examples NAME [FOLDER]")
