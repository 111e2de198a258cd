"""Values as JSON and NumPy arrays, which can be hashed, stored, and read without running code."""

import dataclasses
import datetime as dt
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel
from scipy.sparse import csr_array

OUR_PACKAGES = ("rsloss", "portfolio")
_SEQUENCES = {"list": list, "tuple": tuple}


class NotPlain(Exception):
    """A value has a part whose content cannot be told, or that could not be rebuilt."""


class Flattener:
    """Turns values into JSON trees, whose arrays gather in `arrays`.

    A value that is one of `given` becomes its number there. With `one_way`, functions, classes and
    settings are described too, though they cannot be rebuilt.
    """

    def __init__(self, given: Sequence[Any] = (), *, one_way: bool = False) -> None:
        self.arrays: list[np.ndarray] = []
        self._given = {id(value): number for number, value in enumerate(given)}
        self._one_way = one_way

    def __call__(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if id(value) in self._given:
            return ["given", self._given[id(value)]]
        if value is pd.NA:
            return ["missing"]
        if kind is np.ndarray and value.dtype == object:
            if value.ndim == 1 and shapely.is_valid_input(value).all():
                return self._shapes(value)
            return ["objects", list(value.shape), *map(self, value.ravel())]
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            self.arrays.append(np.asarray(value))
            return ["array" if kind is np.ndarray else "scalar", len(self.arrays) - 1]
        if kind in _SEQUENCES.values():
            return [kind.__name__, *map(self, value)]
        if kind is dict and {*map(type, value), *map(type, value.values())} == {str}:
            return ["texts", value]
        if kind is dict:
            return ["dict", *map(self, value.items())]
        if kind is dt.date:
            return ["date", value.isoformat()]
        if kind is pd.Timestamp and value.tz is None:
            return ["moment", self(value.to_datetime64())]
        if isinstance(value, Path):
            return ["path", str(value)]
        if kind is range:
            return ["range", value.start, value.stop, value.step]
        if kind is csr_array:
            return ["sparse", *map(self, [(value.data, value.indices, value.indptr), value.shape])]
        if kind in (pd.DataFrame, pd.Series) or isinstance(value, pd.Index):
            return self._labelled(value)
        if kind.__name__ == "GeoDataFrame":
            name, crs = value.active_geometry_name, value.crs and value.crs.srs
            return ["layer", self._labelled(pd.DataFrame(value)), name, crs]
        if _is_record(kind):
            return ["record", _name(kind), self(_contents(value))]
        if self._one_way:
            return self._described(value)
        raise NotPlain(kind)

    def _labelled(self, value: Any) -> Any:
        if isinstance(value, pd.MultiIndex):
            return ["levels", *(self(value.get_level_values(n)) for n in range(value.nlevels))]
        if isinstance(value, pd.RangeIndex):
            return ["index", self(range(value.start, value.stop, value.step)), self(value.name)]
        if isinstance(value, pd.Index):
            return ["index", self._column(value), self(value.name)]
        if isinstance(value, pd.Series):
            return ["series", self._column(value), self(value.index), self(value.name)]
        axes = self(value.index), self(value.columns)
        if set(value.dtypes) == {np.dtype(float)}:
            return ["matrix", self(value.to_numpy()), *axes]
        return ["frame", *axes, *(self._column(column) for _, column in value.items())]

    def _column(self, column: pd.Series | pd.Index) -> Any:
        kind = column.dtype
        if isinstance(kind, np.dtype):
            return self(column.to_numpy())
        if kind.name == "geometry":
            crs = column.array.crs
            return ["geometry", self._shapes(column.to_numpy()), crs and crs.srs]
        if isinstance(kind, pd.CategoricalDtype) or kind != pd.api.types.pandas_dtype(str(kind)):
            raise NotPlain(kind)
        codes, distinct = column.array.factorize()
        values = distinct.tolist()
        listed = ["texts", values] if isinstance(kind, pd.StringDtype) else self(values)
        return ["coded", str(kind), self(codes.astype(np.int32)), listed]

    def _shapes(self, shapes: np.ndarray) -> Any:
        return ["shapes", ["texts", [each and each.hex() for each in shapely.to_wkb(shapes)]]]

    def _described(self, value: Any) -> Any:
        if type(value) is partial:
            return ["partial", *map(self, (value.func, value.args, value.keywords))]
        if type(value) is MethodType:
            return ["method", self(value.__func__), self(value.__self__)]
        if isinstance(value, FunctionType | type):
            return ["code", _name(value)]
        if isinstance(value, BaseModel):
            return ["settings", _name(type(value)), self(dict(value))]
        raise NotPlain(type(value))


def rebuild(tree: Any, arrays: Sequence[np.ndarray], given: Sequence[Any] = ()) -> Any:
    """The value that a `Flattener` made `tree` and `arrays` from."""
    if not isinstance(tree, list):
        return tree
    tag, *parts = tree
    if tag == "texts":
        return parts[0]
    if tag == "objects":
        cells = (rebuild(part, arrays, given) for part in parts[1:])
        return np.fromiter(cells, object, len(parts) - 1).reshape(parts[0])
    parts = [rebuild(part, arrays, given) for part in parts]
    match tag, parts:
        case "given", [number]:
            return given[number]
        case "array", [number]:
            return arrays[number]
        case "scalar", [number]:
            return arrays[number][()]
        case "dict", _:
            return dict(parts)
        case "date", [text]:
            return dt.date.fromisoformat(text)
        case "missing", _:
            return pd.NA
        case "moment", [moment]:
            return pd.Timestamp(moment)
        case "path", [text]:
            return Path(text)
        case "shapes", [texts]:
            return shapely.from_wkb(
                np.array([text and bytes.fromhex(text) for text in texts], object)
            )
        case "geometry", [shapes, crs]:
            return import_module("geopandas").array.from_shapely(shapes, crs)
        case "layer", [frame, name, crs]:
            return import_module("geopandas").GeoDataFrame(frame, geometry=name, crs=crs)
        case "range", _:
            return range(*parts)
        case "sparse", [content, shape]:
            return csr_array(content, shape=shape)
        case "levels", _:
            return pd.MultiIndex.from_arrays(parts)
        case "index", [values, name]:
            return pd.Index(values, getattr(values, "dtype", None), name=name, tupleize_cols=False)
        case "series", [values, index, name]:
            return pd.Series(values, index, values.dtype, name)
        case "matrix", [values, index, columns]:
            return pd.DataFrame(values, index, columns, copy=False)
        case "frame", [index, columns, *values]:
            series = {n: pd.Series(each, dtype=each.dtype) for n, each in enumerate(values)}
            return pd.DataFrame(series, range(len(index))).set_axis(index).set_axis(columns, axis=1)
        case "coded", [kind, codes, distinct]:
            return pd.array(distinct, kind).take(codes, allow_fill=True)
        case "record", [name, contents]:
            return _record(name, contents)
    return _SEQUENCES[tag](parts)


def _is_record(kind: Any) -> bool:
    is_tuple = isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")
    return is_tuple or (isinstance(kind, type) and dataclasses.is_dataclass(kind))


def _is_memo(field: dataclasses.Field[Any]) -> bool:
    """A dictionary that takes no part in comparisons holds what the other fields imply."""
    return not field.compare and field.default_factory is dict


def _contents(record: Any) -> dict[str, Any]:
    if isinstance(record, tuple):
        return record._asdict()  # type: ignore[attr-defined]
    return {f.name: getattr(record, f.name) for f in dataclasses.fields(record) if not _is_memo(f)}


def _name(code: Any) -> str:
    """Only our own top-level code is pinned down by its name and our source."""
    if code.__module__.partition(".")[0] not in OUR_PACKAGES or "<" in code.__qualname__:
        raise NotPlain(code)
    return f"{code.__module__}:{code.__qualname__}"


def _record(name: str, contents: Mapping[str, Any]) -> Any:
    """Fills in one of our own records. No module but our own is loaded for it."""
    module, _, title = name.partition(":")
    if module.partition(".")[0] not in OUR_PACKAGES or "__" in module:
        raise NotPlain(name)
    kind = vars(import_module(module))[title]
    if not _is_record(kind) or _name(kind) != name:
        raise NotPlain(name)
    if issubclass(kind, tuple):
        return kind(**contents)
    record = object.__new__(kind)
    for field in dataclasses.fields(kind):
        object.__setattr__(record, field.name, {} if _is_memo(field) else contents[field.name])
    return record
