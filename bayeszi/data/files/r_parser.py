"""Parse R's serialisation with rdata, adding what it lacks for the files that people save."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import rdata
from rdata.parser import DEFAULT_ALTREP_MAP, RObjectInfo, RObjectType, parse_data

from bayeszi import limits
from bayeszi.errors import BayesziError, warn


def parse(content: bytes) -> Any:
    """Parse an uncompressed .rds or .rda file into rdata's tree of objects."""
    header = re.match(rb"(?:RD[ABX][23]\n)?([ABX])\r?\n", content)
    assert header is not None  # the format was told by it
    options: dict[str, Any] = {"expand_altrep": True, "altrep_constructor_dict": _expanders()}
    parser = _extended_parser(header[1])
    try:
        if parser is None:
            return parse_data(content[header.start(1) :], extension=".rds", **options)
        return parser(memoryview(content)[header.end() :], **options).parse_all()
    except BayesziError:
        raise
    except (KeyError, NotImplementedError, RecursionError, ValueError) as error:
        raise BayesziError(
            f"It is damaged, or holds an object that only R can read ({error}). Save the data "
            "frame by itself, with saveRDS."
        ) from None


def _extended_parser(form: bytes) -> Any:
    """Give the parser that skips what rdata cannot read, or None with a warning if it is broken."""
    try:
        from bayeszi.data.files.r_skipping import checked_parser

        return checked_parser(form)
    except Exception:  # there is no telling how a later version will fail
        warn(
            f"rdata {rdata.__version__} lacks some internals that bayeszi uses to skip the fitted "
            "models and functions in R's files. Data frames that were saved by themselves are read "
            "as usual. For other files, upgrade bayeszi or install an older rdata."
        )
        return None


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _expanders() -> dict[bytes, Any]:
    """Give the functions that expand R's compact (ALTREP) vectors, by the name of their class.

    rdata's own know no limit of size, and misread 9:1 and as.character(NA).
    """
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
