"""The worked systems that ship with symrel, to read or to start from."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from symrel import files
from symrel.errors import InputError, unknown


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    summary: str
    folder: Path


def list_examples() -> tuple[Example, ...]:
    """One for each folder of derivations/, described by the head of its README.md."""
    found = []
    for page in sorted(files.shipped("derivations").glob("*/README.md")):
        title, summary, *_ = (" ".join(x.split()) for x in files.read_text(page).split("\n\n"))
        found.append(Example(page.parent.name, title.removeprefix("# "), summary, page.parent))
    return tuple(found)


def copy_example(name: str, to: files.PathLike | None = None) -> tuple[Path, ...]:
    """Copy an example's files into a folder, by default one of its name. None is overwritten."""
    examples = {example.name: example for example in list_examples()}
    if name not in examples:
        raise unknown("example", name, examples)
    folder = Path(name if to is None else to)
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: this is not a folder. Choose another.")
    sources = (x for x in sorted(examples[name].folder.iterdir()) if x.is_file())
    copies = {folder / source.name: source for source in sources}
    for target in filter(os.path.lexists, copies):
        raise InputError(f"{target}: already exists, so nothing was copied. Choose another folder.")
    return tuple(files.write(target, files.read_bytes(x)) for target, x in copies.items())
