"""Extend rdata's parser to skip the parts of a workspace at which it fails, such as bytecode.

This is the only module that uses private parts of rdata. `r_parser` does without it if they change.
"""

import struct
from typing import Any

from rdata.parser import RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

# Type codes, as in R's serialize.c.
_LIST, _LANG, _BYTECODE, _RAW, _ATTRLIST, _ATTRLANG = 2, 6, 21, 24, 239, 240
_REPEATED, _TO_BE_REPEATED, _BASE_NAMESPACE, _UNBOUND = 243, 244, 250, 252
_WEAK_REFERENCE, _PACKAGE, _NAMESPACE = 23, 248, 249
_TYPE_BITS, _HAS_ATTRIBUTES = 0xFF, 1 << 9
_NOTHING = RObjectInfo(
    RObjectType.NILVALUE, object=False, attributes=False, tag=False, gp=0, reference=0
)
_INTEGERS, _NIL = 13, 254
_TRIAL = (2, 0x30500, 0x20300, _LIST, _UNBOUND, _LIST, _INTEGERS, 1, 7, _NIL)
"""Three version numbers, then a pairlist of an object that rdata cannot read and the integer 7."""


def checked_parser(form: bytes) -> Any:
    """Give the parser class for R's format A, B or X, once it has read a known stream correctly.

    Raises some exception if rdata no longer works with these extensions.
    """
    parser, trial = {
        b"A": (_Ascii, b"".join(b"%d\n" % x for x in _TRIAL)),
        b"B": (_Binary, struct.pack(f"<{len(_TRIAL)}i", *_TRIAL)),
        b"X": (_Xdr, struct.pack(f">{len(_TRIAL)}i", *_TRIAL)),
    }[form]
    reader: Any = parser(memoryview(trial), expand_altrep=True, altrep_constructor_dict={})
    _, rest = reader.parse_all().object.value
    if rest.value[0].value.tolist() != [7] or not hasattr(reader, "parse_string"):
        raise NotImplementedError("rdata's parser has changed")
    return parser


class _Skipping(Parser):
    """Passes over the parts of a fitted model at which rdata would lose the whole workspace."""

    _has_raw_bytes = True
    _unread: int | None = None
    """Flags that were looked at, and that the next call of `parse_int` gives again."""

    def parse_int(self) -> int:
        number, self._unread = self._unread, None
        return super().parse_int() if number is None else number

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self.parse_int()
        kind, nothing = flags & _TYPE_BITS, RObject(_NOTHING, None, None)
        if kind == _LIST:
            return self._parse_pairlist(flags, references)
        if kind == _BYTECODE:
            self.parse_int()  # how many of its parts are repeated
            self._skip_bytecode(references)
        elif kind == _RAW and self._has_raw_bytes:
            self.parse_string(self.parse_int())
        elif kind == _WEAK_REFERENCE:
            references.append(nothing)
        elif kind not in (_BASE_NAMESPACE, _UNBOUND):
            self._unread = _NAMESPACE if kind == _PACKAGE else flags  # the two are written alike
            return super().parse_R_object(references)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return nothing

    def _parse_pairlist(self, flags: int, references: list[RObject]) -> RObject:
        """Read it in a loop. rdata recurses for each entry, and a workspace can have thousands."""
        entries = []
        while flags & _TYPE_BITS == _LIST:
            info = parse_r_object_info(flags)
            attributes = self.parse_R_object(references) if info.attributes else None
            tag = self.parse_R_object(references) if info.tag else None
            entries.append((info, attributes, tag, self.parse_R_object(references)))
            flags = self.parse_int()
        self._unread = flags
        rest = self.parse_R_object(references)
        for info, attributes, tag, first in reversed(entries):
            rest = RObject(info, (first, rest), attributes, tag)
        return rest

    def _skip_bytecode(self, references: list[RObject]) -> None:
        self.parse_R_object(references)
        for _ in range(self.parse_int()):
            if (kind := self.parse_int()) == _BYTECODE:
                self._skip_bytecode(references)
            else:
                self._skip_constant(kind, references)

    def _skip_constant(self, kind: int, references: list[RObject]) -> None:
        while kind in (_TO_BE_REPEATED, _LIST, _LANG, _ATTRLIST, _ATTRLANG):
            if kind == _TO_BE_REPEATED:
                _, kind = self.parse_int(), self.parse_int()
            if kind in (_ATTRLIST, _ATTRLANG):
                self.parse_R_object(references)
            self.parse_R_object(references)  # the tag
            self._skip_constant(self.parse_int(), references)
            kind = self.parse_int()
        if kind == _REPEATED:
            self.parse_int()
        else:
            self.parse_R_object(references)


class _Xdr(_Skipping, ParserXDR):
    """Reads R's usual format."""


class _Binary(_Skipping, ParserBinary):
    """Reads the format of `xdr = FALSE`."""


class _Ascii(_Skipping, ParserASCII):
    """Reads the format of `ascii = TRUE`, which does not write raw bytes as it writes text."""

    _has_raw_bytes = False
