"""Stata's files, in which any number may carry a label."""

import io

import pandas as pd

from bayeszi.data.files.value_labels import Decoder


def read_stata(content: bytes, decode: Decoder) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        table, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to ask which set a column uses, and sets may be shared.
        set_names = dict(zip(table.columns, reader._lbllist, strict=True))
    for name, column in table.items():
        labels = {int(code): x for code, x in label_sets.get(set_names[name], {}).items()}
        table[name] = decode(column, labels)
    return table
