"""Save a fit as one netCDF file, and load it again. docs/saved-fits.md gives the format.

The file holds the ArviZ groups, the model's columns of the data, and a JSON record of the model and
the run. Two SHA-256 hashes detect damage: one of the file's bytes, and one of its contents.
"""

import hashlib
import io
import json
import platform
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayeszi.arrays import Floats
from bayeszi.data.encodings import Encodings
from bayeszi.data.rows import distinct_rows
from bayeszi.data.sample import encoded_sample
from bayeszi.errors import BayesziError, held_warnings, warn
from bayeszi.families.contract import Options
from bayeszi.families.registry import configure_family
from bayeszi.inference.drawing import summarised
from bayeszi.priors.parameters import Layout
from bayeszi.results.datatree import to_datatree
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.results.migration import from_format_1, from_format_2, from_format_3
from bayeszi.results.posterior import Posterior
from bayeszi.results.prior_influence import prior_notices
from bayeszi.results.stored_priors import priors_record, with_recorded_priors
from bayeszi.results.stored_table import decode_table, encode_table
from bayeszi.runtime.atomic import FilePath, write_atomically
from bayeszi.target.specification import Specification
from bayeszi.version import __version__

FORMAT = 6
"""The version of the file format that is written. All earlier ones can be read."""
_TABLE = "bayeszi_table"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HASH_TAG = b"bayeszi-sha256:"
"""Follows the HDF5 data and precedes their hash, by which damage is caught before the C library
reads them.
"""
_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "formulaic",
    "xarray",
    "arviz-stats",
    "pymc",
    "nutpie",
)


def save_fit(posterior: Posterior, idata: xr.DataTree, path: FilePath) -> Path:
    """Write a fit atomically, with any groups that were added to `idata`, and return the path."""
    specification, draws = posterior.specification, posterior.draws
    table, columns = encode_table(specification.sample.table)
    record = {
        "model": model_record(specification),
        "encodings": specification.sample.encodings.to_record(),
        "table": columns,
        "method": posterior.method,
        "seed": posterior.seed,
        "sampler": draws.sampler,
        "reason": draws.reason,
        "facts": draws.facts,
        "problems": posterior.diagnostics.problems,
        "notices": posterior.diagnostics.notices,
        "versions": {"bayeszi": __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
    }
    tree, text = idata.copy(), json.dumps(record)
    # Save the draws as they were fitted, even if the user has edited idata.
    tree.update(dict(to_datatree(posterior).children))
    tree[_TABLE] = xr.DataTree(table)
    tree.attrs = {
        **tree.attrs,
        "bayeszi_format": FORMAT,
        "bayeszi_record": text,
        "bayeszi_digest": _digest(text, tree),
    }
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    content = buffer.getbuffer()
    return write_atomically(path, content, _HASH_TAG, hashlib.sha256(content).digest())


def model_record(specification: Specification) -> dict[str, Any]:
    """Describe a model's formula, family, options, labels and priors as data for JSON."""
    sample, layout = specification.sample, specification.layout
    return {
        "formula": sample.formula.text,
        "column_names": list(sample.formula.table_columns),
        "family": specification.family_name,
        **specification.options._asdict(),
        "weights": sample.weights_column,
        "labels": layout.labels,
        **priors_record(layout),
    }


def load_fit(path: FilePath) -> tuple[Posterior, xr.DataTree]:
    """Read a saved fit of any format up to the present one, and return it with its ArviZ groups."""
    tree = _read_tree(path)
    if "bayeszi_format" not in tree.attrs:
        raise BayesziError(
            f"{path} is a netCDF file, but no bayeszi fit. Open it with ArviZ or xarray."
        )
    if not isinstance(version := tree.attrs["bayeszi_format"], int | np.integer) or version < 1:
        raise _damaged(path, "its format version is no number")
    if version > FORMAT:
        raise BayesziError(
            f"{path} was saved by a newer bayeszi, in format {version}; this one reads up to "
            f"format {FORMAT}. Upgrade bayeszi."
        )
    try:
        text = tree.attrs.pop("bayeszi_record")
        if tree.attrs.pop("bayeszi_digest") != _digest(text, tree):
            raise ValueError("its contents are not what was saved")
        posterior = _posterior(json.loads(text), tree, int(version))
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        raise _damaged(path, str(error)) from None
    del tree[_TABLE], tree.attrs["bayeszi_format"]
    return posterior, tree


def _read_tree(path: FilePath) -> xr.DataTree:
    """Read a netCDF file into memory, after verifying its checksum if it has one."""
    try:
        content = Path(path).expanduser().read_bytes()
    except (OSError, TypeError) as error:
        raise BayesziError(
            f"Cannot open {path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if not content.startswith(_HDF5_SIGNATURE):
        raise BayesziError(
            f"{path} is not a saved fit, which is a netCDF file made by fit.save or --output."
        )
    body = memoryview(content)[: -len(_HASH_TAG) - 32]
    if content[len(body) : -32] == _HASH_TAG and hashlib.sha256(body).digest() != content[-32:]:
        raise _damaged(path, "its checksum does not match")
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", phony_dims="sort") as tree:
            return tree.load()
    except Exception as error:  # h5py raises nearly every built-in kind for a broken file
        raise _damaged(path, str(error)) from None


def _damaged(path: FilePath, reason: str) -> BayesziError:
    return BayesziError(
        f"{path} is damaged or incomplete ({reason.rstrip('.')}). Restore a copy, or fit again."
    )


def _digest(text: str, tree: xr.DataTree) -> str:
    """Hash the record, draws, sampler statistics and table, from which a fit is rebuilt.

    Unlike the checksum of the bytes, this survives a rewrite of the file by another tool.
    """
    digest = hashlib.sha256(text.encode())
    for name in ("posterior", "sample_stats", _TABLE):
        for _, variable in sorted(tree[name].data_vars.items()):
            digest.update(np.ascontiguousarray(variable, "<f8").data)
    return digest.hexdigest()


def _specification(record: dict[str, Any], tree: xr.DataTree, version: int) -> Specification:
    """Rebuild the model from its record, migrating an earlier format if need be.

    The checks of a new model are skipped and saved encodings are not learned again, so that the
    stricter rules of a later release cannot lock a fit out.
    """
    model, table = record["model"], decode_table(tree[_TABLE].to_dataset(), record["table"])
    if version == 1:
        stored = record["table"]["column"]
        dictionaries = [x["name"] for x in stored if x["dtype"].startswith("dictionary<")]
        [observed] = tree["observed_data"].data_vars.values()
        table, encodings = from_format_1(model, table, dictionaries, observed.to_numpy())
    else:
        migrated = from_format_2(record["encodings"]) if version == 2 else record["encodings"]
        migrated = from_format_3(migrated) if version <= 3 else migrated
        encodings = Encodings.from_record(migrated, model["formula"], model["column_names"])
    name, options = model["family"], Options(**{x: model[x] for x in Options._fields if x in model})
    family, _ = configure_family(name, encodings.formula, options)
    rows = distinct_rows(encodings.formula, table, model["weights"])
    sample = encoded_sample(encodings, rows, family.read_response)
    layout = with_recorded_priors(family.layout(sample.observations), model, sample.observations)
    if layout.labels != model["labels"]:
        raise ValueError("its parameters do not match its formula")
    return Specification(name, options, family, sample, layout)


def _posterior(record: dict[str, Any], tree: xr.DataTree, version: int) -> Posterior:
    """Rebuild the fit, with a summary computed afresh and the problems that were saved."""
    with held_warnings():  # the user saw these when the model was fitted
        specification = _specification(record, tree, version)
    for caveat in specification.sample.encodings.caveats:
        warn(caveat)
    layout = specification.layout
    stats = {str(name): x.to_numpy().copy() for name, x in tree["sample_stats"].data_vars.items()}
    warmup = tree.children.get("warmup_posterior")
    draws = replace(
        summarised(layout, _values(layout, tree["posterior"]), stats),
        **{name: record[name] for name in ("sampler", "reason", "facts")},
        warmup=None if warmup is None else _values(layout, warmup),
    )
    notices = record["notices"] if version >= 6 else prior_notices(specification, draws.values)
    diagnostics = Diagnostics(record["problems"], notices)
    return Posterior(specification, draws, diagnostics, record["method"], record["seed"])


def _values(layout: Layout, group: Any) -> Floats:
    return layout.joined({name: x.to_numpy() for name, x in group.data_vars.items()})
