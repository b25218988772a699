"""YAML as entries. Every value stays text, so that none of YAML's own guesses applies."""

import re
from pathlib import Path
from typing import Any

import yaml

from xva.trades.sources import Block, Entry, text_of

MAX_DEPTH, MAX_ENTRIES = 20, 1_000_000
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Reader:
    def __init__(self, path: Path):
        self.name, text = str(path), text_of(path)
        self.lines, self.events = text.split("\n"), yaml.parse(text, _LOADER)
        self.anchors: dict[str, tuple[Entry, int]] = {}
        self.count = 0  # of entries, with each alias written out

    def entry(self, event: Any, depth: int) -> Entry:
        here, before = Entry(None, f"{self.name}, line {event.start_mark.line + 1}"), self.count
        if depth > MAX_DEPTH:
            raise here.error(f"blocks are nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise here.error(f"the alias *{event.anchor} has no finished block of that name")
            found, size = self.anchors[event.anchor]
            self.add(size, here)
            return found
        if event.tag:
            raise here.error(f"a trade file takes no tags, such as {event.tag}")
        self.add(1, here)
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            found = here._replace(value=None if empty else event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            found = here._replace(value=[self.entry(e, depth + 1) for e in iter(self.next, None)])
        else:
            found = here._replace(value=self.block(depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = found, self.count - before
        return found

    def add(self, size: int, here: Entry) -> None:
        self.count += size
        if self.count > MAX_ENTRIES:
            raise here.error(
                f"with its aliases written out, the file has over {MAX_ENTRIES:,} entries"
            )

    def next(self) -> Any:
        """The next event, or None at the end of a list or block."""
        event = next(self.events)
        return None if isinstance(event, yaml.CollectionEndEvent) else event

    def block(self, depth: int) -> Block:
        block = Block()
        merged: list[Entry] = []
        for event in iter(self.next, None):
            key, after = self.entry(event, depth), self.next()
            if not isinstance(key.value, str):
                raise key.error("a key must be a word")
            value = self.entry(after, depth)
            if key.value == "<<":
                merged += value.value if isinstance(value.value, list) else [value]
                continue
            block.add(key, value._replace(place=key.place) if value.value is None else value)
            if key.value.lower() in ("label", "name") and getattr(after, "style", "'") in (
                None,
                "",
            ):
                rest = self.lines[min(after.end_mark.line, len(self.lines) - 1)][
                    after.end_mark.column :
                ]
                if re.match(r" #\S", rest):
                    key.warn(f"{rest.strip()!r} is a comment. To keep it, put the text in quotes.")
        for other in merged:
            if not isinstance(other.value, Block):
                raise other.error("<< must be followed by a block")
            block |= {name: pair for name, pair in other.value.items() if name not in block}
        return block


def read_document(path: Path) -> Entry:
    documents, whole = [], Entry(None, str(path))
    try:
        reader = _Reader(path)
        for event in reader.events:
            if isinstance(event, yaml.NodeEvent):
                documents.append(reader.entry(event, 0))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = whole._replace(place=f"{path}, line {mark.line + 1}") if mark else whole
        raise place.error(
            f"this is not valid YAML: {error.problem}. Indent with spaces, line up the keys of a "
            "block, and put text with a colon in quotes."
        ) from None
    except yaml.YAMLError as error:
        raise whole.error(f"this is not valid YAML: {error}") from None
    documents = [document for document in documents if document.value is not None]
    if not documents:
        raise whole.error("the file is empty, or has only comments")
    if len(documents) > 1:
        raise documents[1].error("a second document begins here, and a file holds one trade")
    return documents[0]
