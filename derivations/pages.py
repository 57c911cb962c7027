"""Running the examples of one of the project's own Markdown pages."""

from __future__ import annotations

import contextlib
import contextvars
import io
import os
import re
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

from symrel.cli.app import main

_BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


class PageError(Exception):
    """A command of a page did not end as the page says."""


def run_page(page: Path, folder: Path) -> str:
    """Run a page's blocks in order, in this process, with `folder` as the working directory.

    Of a `sh` block, the lines that start with `symrel` or `cd` are run; each must exit 0, or N if
    it ends in `# exits N`. The `python` blocks share their names. A `toml` or `csv` block whose
    first line is `# NAME.toml` or `# NAME.csv` is saved. Returns all that was printed.
    """
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    transcript = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(transcript):
        for block in _BLOCK.finditer(text):
            body = re.sub(f"(?m)^{block[1]}", "", block[3])
            lines_before = text.count("\n", 0, block.start(3))
            _run_block(block[2], "\n" * lines_before + body, page, names)
    return transcript.getvalue()


def _run_block(language: str, body: str, page: Path, names: dict[str, Any]) -> None:
    if language == "python":
        exec(compile(body, page, "exec"), names)
    elif language == "sh":
        for line in body.replace("\\\n", "").splitlines():
            if line.startswith("cd "):
                os.chdir(shlex.split(line, comments=True)[1])
            elif line.startswith("symrel"):
                _run_command(line, page)
    elif named := re.match(rf"\s*# ([\w-]+\.{language})\n", body):
        Path(named[1]).write_text(body[named.end() :], encoding="utf-8")


def _run_command(line: str, page: Path) -> None:
    print(f"$ {line}")
    messages, status = io.StringIO(), None
    with (
        mock.patch.object(sys, "argv", shlex.split(line, comments=True)),
        contextlib.redirect_stderr(messages),
        warnings.catch_warnings(),
    ):
        try:
            contextvars.copy_context().run(main)
        except SystemExit as stop:
            status = stop.code
    print(messages.getvalue())
    expected = re.search(r"# exits (\d)$", line)
    if (status or 0) != (int(expected[1]) if expected else 0):
        raise PageError(f"{page}: `{line}` exited {status or 0}.\n{messages.getvalue()}")
