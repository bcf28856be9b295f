# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files that appear whole or not at all, and never in an input's place."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

FilePath = str | os.PathLike[str]


def refuse_to_replace(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath]) -> None:
    """Raises ValueError if an output is one of the inputs, under any name."""
    existing = [Path(path) for path in inputs if Path(path).exists()]
    for output in outputs:
        if output and Path(output).exists() and any(path.samefile(output) for path in existing):
            raise ValueError(f"{output} is an input and would be replaced. Choose another name.")


@contextmanager
def whole_file(path: FilePath) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which becomes ``path`` if all goes well."""
    target = Path(path)
    if target.is_char_device() or target.is_fifo():
        yield target
        return
    target = target.resolve()
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    scratch = target.with_name(f".{secrets.token_hex(4)}.part{target.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
