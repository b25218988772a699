"""A file's text, and entries that remember where in it they stood."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 20_000_000


class TradeError(ValueError):
    """A trade that cannot be read. The message names the file, the line or row, and the cause."""


class TradeWarning(UserWarning):
    """An entry that was read as written, and may not be what was meant."""


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


class Entry(NamedTuple):
    value: Any  # text, a number, a date, None, a list of entries, or a list of pairs in a `Block`
    place: str

    def error(self, cause: object) -> TradeError:
        text = printable(str(cause))
        return TradeError(f"{printable(self.place)}: {text[:700]}{'...' * (len(text) > 700)}")

    def warn(self, doubt: str) -> None:
        warnings.warn(printable(f"{self.place}: {doubt}"), TradeWarning, stacklevel=2)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to any complaint about the inputs."""
        try:
            yield
        except TradeError:
            raise
        except (ValueError, TypeError, OverflowError) as error:
            raise self.error(error) from None


class Block(dict[str, tuple[Entry, Entry]]):
    """Each key and its value, under the key's plain spelling."""

    def add(self, key: Entry, value: Entry) -> None:
        name = spelling(key.value)
        if name in self:
            first = self[name][0].place.rpartition(", ")[2]
            raise key.error(
                f"{key.value!r} is repeated, after {first}. If a new contract begins here, put a "
                "dash before it."
            )
        self[name] = key, value


def spelling(word: object) -> str:
    """The same for any letter case, and for spaces or hyphens in place of underscores."""
    return re.sub(r"(?<=[a-z])[\s_-]+(?=[a-z])", "_", str(word).strip().lower())


def content(path: Path) -> bytes:
    whole = Entry(None, str(path))
    try:
        if not path.is_file():
            raise whole.error("there is no such file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise whole.error(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise whole.error(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    return data


def text_of(path: Path) -> str:
    """UTF-16 shows in its mark or its zero bytes. What is not valid UTF-8 is Windows-1252."""
    data, encodings = content(path), ["utf-8-sig", "cp1252"]
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encodings = ["utf-16"]
    elif 0 in data[:2]:
        encodings = ["utf-16-le" if data[0] else "utf-16-be"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    raise Entry(None, str(path)).error("this is not text in UTF-8, UTF-16 or Windows-1252")
