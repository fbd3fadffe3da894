"""Inspect R's serialised objects, as rdata parses them. Functions stay data, and nothing is run."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObjectType

from bayeszi.data.files.r_parser import parse

_ASCII = (None, "ANSI_X3.4-1968", "ASCII", "US-ASCII", "unknown")
"""What R records if it has no locale. The text that it has read is then usually UTF-8."""


@dataclass(frozen=True, eq=False)
class RObject:
    """A view of one node in rdata's tree. rdata's own converter fails a file for one odd object."""

    node: Any
    encoding: str
    """The encoding of any text that is not marked with its own."""

    @classmethod
    def parsed(cls, content: bytes, encoding: str | None) -> "RObject":
        """Parse a file and return its top object. `encoding` overrides the one that R recorded."""
        data = parse(content)
        native = "utf-8" if data.extra.encoding in _ASCII else data.extra.encoding
        return cls(data.object, encoding or str(native))

    @property
    def type(self) -> str:
        """Its type as R's sources name it: LGL, INT, REAL, STR, VEC (list) or LIST (pairlist)."""
        return str(self.node.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        return dict(self._pairs(self.node.attributes))

    @property
    def classes(self) -> list[str]:
        """Its classes. An S4 object lists those that it inherits from S3 apart."""
        return self.attribute("class") + self.attribute(".S3Class")

    def attribute(self, name: str) -> list[Any]:
        """Return an attribute's values, or none if it is absent or is no vector."""
        values = self.attributes[name].values() if name in self.attributes else None
        return values.tolist() if isinstance(values, np.ndarray) else []

    def items(self) -> list[tuple[str, "RObject"]]:
        """List the named entries of a list or a workspace. In a list, the nameless count from 1."""
        if self.type != "VEC":
            return list(self._pairs(self.node))
        names = self.attribute("names") or [None] * len(self.node.value)
        entries = enumerate(zip(names, self.node.value, strict=True), 1)
        return [(name or str(place), self._view(node)) for place, (name, node) in entries]

    def values(self) -> Any:
        """Return a vector as an array. Missing text is None; integers and logicals are masked."""
        if self.type == "STR":
            return np.array([self._text(each) for each in self.node.value], object)
        return self.node.value

    def _view(self, node: Any) -> "RObject":
        return RObject(node.referenced_object or node, self.encoding)

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RObject"]]:
        while node is not None and node.info.type == RObjectType.LIST:
            name = self._text(self._view(node.tag).node.value) if node.tag else None
            first, node = node.value
            yield name or "", self._view(first)

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & CharFlags.LATIN1:  # by which R means Windows' extension of it
            return str(node.value.decode("cp1252", "backslashreplace"))
        return str(node.value.decode("utf-8" if node.info.gp & CharFlags.UTF8 else self.encoding))
