"""Remake the reports, tables and figures under build/derivations/, and docs/verdicts.md.

With names as arguments, only those folders are remade. `--verdicts` writes only the page.
"""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from pages import PageError, run_page
from verdicts import PAGE, verdicts_page

from symrel import files
from symrel.claims import check_claims
from symrel.errors import SymrelError, SymrelWarning
from symrel.examples import Example, copy_example, list_examples

OUTPUT = Path(__file__).resolve().parent.parent / "build" / "derivations"


def remake(example: Example) -> str:
    """Run the commands of an example's page in a fresh copy of its folder."""
    folder = OUTPUT / example.name
    shutil.rmtree(folder, ignore_errors=True)
    copied = copy_example(example.name, folder)
    files.write(folder / "transcript.txt", run_page(example.folder / "README.md", folder))
    return f"{len(list(folder.iterdir())) - len(copied)} files"


def remake_all(examples: Sequence[Example]) -> list[str]:
    """The failures. One folder's does not stop the others."""
    failures = []
    for i, example in enumerate(examples, 1):
        print(f"[{i}/{len(examples)}] {example.name}: ", end="", flush=True)
        start = time.monotonic()
        try:
            print(f"{remake(example)}, {time.monotonic() - start:.0f} s")
        except (PageError, SymrelError) as error:
            print("failed")
            failures.append(str(error))
    return failures


def write_verdicts(examples: Sequence[Example]) -> list[str]:
    """The failures: the claims whose verdicts are not the recorded ones."""
    checked, failures = {}, []
    for example in examples:
        if (path := example.folder / "claims.toml").exists():
            print(f"Checking the claims of {example.name}", flush=True)
            checked[example] = check_claims(path)
            failures += [f"{path}: {x.ref}: {why}" for x in checked[example] for why in x.surprises]
    print(f"Wrote {files.write(PAGE, verdicts_page(checked))}")
    return failures


def main() -> None:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    warnings.simplefilter(
        "ignore", SymrelWarning
    )  # the transcripts and the claims' notes have them
    examples = {example.name: example for example in list_examples()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--verdicts", action="store_true")
    asked = parser.parse_args()
    for name in set(asked.names) - set(examples):
        parser.error(f"no folder {name}. Choose from {', '.join(examples)}.")
    failures = []
    if asked.names or not asked.verdicts:
        failures += remake_all([examples[name] for name in asked.names or examples])
        print(f"The files are in {OUTPUT}")
    if asked.verdicts or not asked.names:
        try:
            failures += write_verdicts(list(examples.values()))
        except SymrelError as error:
            failures.append(f"{error}\n{PAGE} is left as it was.")
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()
