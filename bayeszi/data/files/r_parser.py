"""rdata's parser of R's serialisation, with what it lacks for the files that people really save."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

from bayeszi import limits
from bayeszi.errors import BayesziError

# Type codes, as in R's serialize.c.
_LIST, _LANG, _BYTECODE, _RAW, _ATTRLIST, _ATTRLANG = 2, 6, 21, 24, 239, 240
_REPEATED, _TO_BE_REPEATED, _BASE_NAMESPACE, _UNBOUND = 243, 244, 250, 252
_WEAK_REFERENCE, _PACKAGE, _NAMESPACE = 23, 248, 249
_TYPE_BITS, _HAS_ATTRIBUTES = 0xFF, 1 << 9


def parse(content: bytes) -> Any:
    header = re.match(rb"(?:RD[ABX][23]\n)?([ABX])\r?\n", content)
    assert header is not None  # the format was told by it
    parser: Any = {b"A": _Ascii, b"B": _Binary, b"X": _Xdr}[header[1]]
    body = memoryview(content)[header.end() :]
    try:
        return parser(body, expand_altrep=True, altrep_constructor_dict=_expanders()).parse_all()
    except BayesziError:
        raise
    except (KeyError, NotImplementedError, RecursionError, ValueError) as error:
        raise BayesziError(
            f"It is damaged, or holds an object that only R can read ({error}). Save the data "
            "frame by itself, with saveRDS."
        ) from None


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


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
        kind, nothing = flags & _TYPE_BITS, RObject(_info(RObjectType.NILVALUE), None, None)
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
    """R's usual format."""


class _Binary(_Skipping, ParserBinary):
    """The format of `xdr = FALSE`."""


class _Ascii(_Skipping, ParserASCII):
    """The format of `ascii = TRUE`, which does not write raw bytes as it writes text."""

    _has_raw_bytes = False


def _expanders() -> dict[bytes, Any]:
    """For R's compact vectors. rdata's know no limit, and misread 9:1 and as.character(NA)."""
    expanded = 0

    def sequence(state: Any, kind: RObjectType, dtype: type) -> tuple[RObjectInfo, Any]:
        nonlocal expanded
        length, start, step = state.value
        expanded += 8 * max(length, 0)
        limits.require_file_size("The file's sequences", expanded)
        return _info(kind), (start + step * np.arange(length)).astype(dtype)

    def numbers_as_text(state: Any) -> tuple[RObjectInfo, Any]:
        source, penalty = state.value
        numbers = np.ma.filled(source.value.astype(float), np.nan)
        distinct, places = np.unique(numbers, return_inverse=True)
        rounded = replace(source, value=[float(f"{x:.15g}") for x in distinct])  # as R writes them
        info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](
            replace(state, value=(rounded, penalty))
        )
        for text, number in zip(texts, distinct, strict=True):
            if np.isnan(number):
                text.value = None
            elif source.info.type == RObjectType.INT:  # which never get an exponent
                text.value = b"%d" % number
        return info, [texts[place] for place in places]

    known = {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": lambda state: sequence(state, RObjectType.INT, np.int32),
        b"compact_realseq": lambda state: sequence(state, RObjectType.REAL, float),
        b"deferred_string": numbers_as_text,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    # Only its own package can expand any other kind, so that vector is left out.
    return defaultdict(lambda: lambda _: (_info(RObjectType.NILVALUE), None), known)
