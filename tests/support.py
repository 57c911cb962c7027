"""What the tests share: the reference models, and the command line run in this process."""

import contextlib
import io
import json
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import symrel
from symrel.cli.app import main

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "tests" / "models"


def path(name):
    return str(MODELS / f"{name}.toml")


def model(name, **laws):
    loaded = symrel.load(path(name))
    return loaded.with_laws(laws) if laws else loaded


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def run(*arguments):
    """`symrel ARGUMENTS`. Any exception that would be a traceback fails the test."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["symrel", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Outcome(status, out.getvalue(), err.getvalue())
