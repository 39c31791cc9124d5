"""Labels and attributes as the numbers and text that NetCDF holds, and back again.

Every type is written down beside the data, so that reading neither guesses nor evaluates.
"""

import datetime as dt
import json
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import xarray as xr

Spec = dict[str, Any]


def pack(value: Any) -> Any:
    """Turn a value into JSON data. A type that JSON lacks becomes ``{tag: parts}``."""
    if value is pd.NA or value is pd.NaT:
        return {"missing": str(value)}
    if isinstance(value, np.ndarray | np.datetime64 | np.timedelta64):
        stored, spec = encode(np.asarray(value))
        tag = "array" if isinstance(value, np.ndarray) else "scalar"
        return {tag: [stored.ravel().tolist(), stored.dtype.str, stored.shape, spec]}
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [pack(item) for item in value]
    for tag, (kind, to_parts, _) in _TAGS.items():
        if isinstance(value, kind):
            return {tag: [pack(part) for part in to_parts(value)]}
    raise TypeError(f"{value!r} is a {type(value).__name__}, which NetCDF cannot hold")


def unpack(data: Any) -> Any:
    """Undo `pack`."""
    if isinstance(data, list):
        return [unpack(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, parts),) = data.items()
    if tag == "missing":
        return pd.NaT if parts == "NaT" else pd.NA
    if tag in ("array", "scalar"):
        items, dtype, shape, spec = parts
        array = decode(np.array(items, dtype=dtype).reshape(shape), spec)
        return array if tag == "array" else array[()]
    return _TAGS[tag][2](*unpack(parts))


def _zone_name(zone: dt.tzinfo | None) -> str | None:
    """One that pandas knows. A bare offset has its own, whatever it is called."""
    if zone is None:
        return None
    offset = zone.utcoffset(None)
    name = str(zone)
    if in_file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.+)'\)", name):
        name = f"dateutil/{in_file[1]}"
    elif offset is not None and not isinstance(zone, ZoneInfo):
        name = str(dt.timezone(offset))
    try:
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError):
        raise TypeError(f"the time zone {zone} has no name such as 'Europe/Dublin'") from None
    return name


def _zone_parts(zone: dt.tzinfo | None) -> list[Any]:
    """pandas 2 takes a name for a zone of pytz, so one of zoneinfo says that it is."""
    return [_zone_name(zone), isinstance(zone, ZoneInfo)]


def _zone(name: str, is_zoneinfo: bool = False) -> dt.tzinfo | str:
    return ZoneInfo(name) if is_zoneinfo else name


def _timestamp(text: str, name: str | None, is_zoneinfo: bool = False) -> pd.Timestamp:
    stamp = pd.Timestamp(text)
    return stamp.tz_convert(_zone(name, is_zoneinfo)) if name else stamp


# tag: (type, its parts, the value from its parts). A subclass comes before its base.
_TAGS: dict[str, tuple[Any, Callable[..., Any], Callable[..., Any]]] = {
    "tuple": (tuple, list, lambda *items: items),
    "dict": (dict, lambda d: d.items(), lambda *items: dict(items)),
    "bytes": (bytes, lambda b: [b.hex()], bytes.fromhex),
    "decimal": (Decimal, lambda d: [str(d)], Decimal),
    "timestamp": (dt.datetime, lambda t: [t.isoformat(), *_zone_parts(t.tzinfo)], _timestamp),
    "date": (dt.date, lambda d: [d.isoformat()], dt.date.fromisoformat),
    "time": (dt.time, lambda t: [t.isoformat()], dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda t: [pd.Timedelta(t).value], pd.Timedelta),
    "period": (pd.Period, lambda p: [str(p), p.freqstr], pd.Period),
    "interval": (pd.Interval, lambda i: [i.left, i.right, i.closed], pd.Interval),
}


def is_plain_text(text: str) -> bool:
    """Whether NetCDF's NUL-terminated UTF-8 can hold this text."""
    try:
        return b"\0" not in text.encode()
    except UnicodeEncodeError:
        return False


def contents(variable: xr.Variable) -> Any:
    """A variable's values, as a pandas array where NumPy would lose their type."""
    if isinstance(variable, xr.IndexVariable):
        index = variable.to_index()
        if not isinstance(index.dtype, np.dtype | pd.StringDtype):
            return index.array
    if isinstance(variable.dtype, np.dtype):
        return variable.values
    return pd.array(variable.to_index_variable().to_index(), dtype=variable.dtype)


def encode(values: Any) -> tuple[np.ndarray, Spec]:
    """Split an array into numbers or text, and a description of its type."""
    dtype = values.dtype
    if not isinstance(dtype, np.dtype):
        return _encode_pandas(pd.Index(values))
    values = np.asarray(values, dtype=dtype.newbyteorder("="))
    spec = {"dtype": values.dtype.str[1:]}
    if dtype.kind in "mM":
        return values.view(np.int64), spec
    if dtype.kind == "b":
        return values.astype(np.int8), spec
    if dtype.kind in "iuf" and dtype.itemsize <= 8:
        return values.astype(np.float32) if dtype == np.float16 else values, spec
    if dtype.kind not in "OUST":
        raise TypeError(f"NetCDF cannot hold values of type {dtype}")
    items = values.ravel().tolist()
    spec = {"dtype": dtype.kind}
    if not (all(isinstance(item, str) for item in items) and is_plain_text("".join(items))):
        items = [json.dumps(pack(item)) for item in items]
        spec = spec | {"json": True}
    return np.array(list(map(str, items)), dtype=object).reshape(values.shape), spec


def _encode_pandas(index: pd.Index) -> tuple[np.ndarray, Spec]:
    if isinstance(index.dtype, pd.DatetimeTZDtype):
        stored, spec = encode(index.tz_convert(None).to_numpy())
        name, is_zoneinfo = _zone_parts(index.dtype.tz)
        return stored, spec | {"zone": name, "zoneinfo": is_zoneinfo}
    stored, spec = encode(index.to_numpy(dtype=object))
    if isinstance(index.dtype, pd.CategoricalDtype):
        categories = pack(index.dtype.categories.tolist())
        return stored, spec | {"categories": categories, "ordered": bool(index.dtype.ordered)}
    return stored, spec | {"pandas": str(index.dtype)}


def decode(stored: np.ndarray, spec: Spec) -> Any:
    """Undo `encode`."""
    if spec.get("json"):
        items = (unpack(json.loads(text)) for text in stored.flat)
        stored = np.fromiter(items, dtype=object, count=stored.size).reshape(stored.shape)
    values = stored.astype(spec["dtype"], copy=False)
    if "zone" in spec:
        zone = _zone(spec["zone"], spec.get("zoneinfo", False))
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(zone).array
    if "categories" in spec:
        categories = pd.Index(unpack(spec["categories"]), tupleize_cols=False)
        codes = categories.get_indexer(pd.Index(values.tolist(), tupleize_cols=False))
        return pd.Categorical.from_codes(codes, categories, ordered=spec["ordered"])
    if "pandas" in spec:
        with suppress(TypeError, ValueError, NotImplementedError, ImportError):
            return pd.Series(values, dtype=spec["pandas"]).array
        return pd.Series(values).infer_objects().to_numpy()  # Arrow's names do not all parse
    return values
