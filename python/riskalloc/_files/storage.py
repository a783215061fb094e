"""Reading within size limits, and writing whole or not at all."""

from __future__ import annotations

import contextlib
import mmap
import os
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

from .._base.messages import described

PathLike: TypeAlias = str | os.PathLike[str]
Content: TypeAlias = bytes | mmap.mmap

MIB = 1 << 20
MOST_TEXT_BYTES = 16_384 * MIB
MOST_WORKBOOK_BYTES = 2_048 * MIB
MOST_RESULT_BYTES = 1_024 * MIB
MOST_MODEL_BYTES = 256 * MIB
MOST_LINE_BYTES = 16 * MIB
MOST_COLUMNS = 100_000
MOST_CELLS = 2_000_000_000
MOST_WORKBOOK_CELLS = 100_000_000


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, got {described(path)}")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Puts the file's name before the message of any bad value."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def check_limit(amount: int, most: int, what: str) -> None:
    if amount > most:
        raise ValueError(f"the file is too large: it has {amount:,} {what}; the limit is {most:,}")


def read_bytes(path: Path, most: int) -> bytes:
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode):
            check_limit(status.st_size, most, "bytes")
            return file.read()
        # A pipe has no size to check beforehand.
        blocks: list[bytes] = []
        while block := file.read(MOST_LINE_BYTES):
            if len(block) == MOST_LINE_BYTES and b"\n" not in block:
                raise ValueError(f"a line is longer than the limit of {MOST_LINE_BYTES:,} bytes")
            check_limit(len(blocks) * MOST_LINE_BYTES + len(block), most, "bytes or more")
            blocks.append(block)
        return b"".join(blocks)


def map_bytes(path: Path, most: int) -> Content:
    """Maps a large file, as copying it would take a good part of the time to parse it."""
    with path.open("rb") as file:
        if MOST_LINE_BYTES < os.fstat(file.fileno()).st_size <= most:
            with contextlib.suppress(OSError):  # some file systems cannot map
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return read_bytes(path, most)


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Writes each file beside its place first, so that a failure leaves the old ones intact."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            try:
                if path.exists() and not path.is_file():
                    path.write_bytes(content)  # a pipe or a device must not be replaced
                    continue
                target = Path(os.path.realpath(path))
                drafts[target] = target.with_name(f".riskalloc-{os.urandom(6).hex()}.part")
                _write_draft(drafts[target], content, target)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
        for target, draft in drafts.items():
            draft.replace(target)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, content: bytes, target: Path) -> None:
    with draft.open("xb") as file:
        if target.exists():
            target.open("ab").close()  # a rename would pass over a write protection
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
