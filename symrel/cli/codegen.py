"""`symrel codegen`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from symrel.cli import options, terminal


def command(
    path: options.ModelFile,
    measures: options.Measures = None,
    settings: options.Settings = None,
    laws: options.Laws = None,
    lang: Annotated[Literal["c", "python"], typer.Option(help="C99, or Python with NumPy.")] = "c",
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write the files.")
    ] = ".",
    as_json: options.Json = False,
) -> None:
    """Write stand-alone code for the measures and their gradients."""
    from symrel.output.code.generating import codegen

    model = options.open_model(path, settings, laws)
    written = [str(Path(output, x)) for x in codegen(model, measures, lang=lang, output=output)]
    if as_json:
        terminal.print_json({"files": written})
    else:
        terminal.message("note", f"wrote {' and '.join(written)}")
