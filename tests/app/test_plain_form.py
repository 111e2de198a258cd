import datetime as dt
import json
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from portfolio import Contract
from rsloss.app.reuse.plain_form import Flattener, NotPlain, rebuild
from rsloss.notices import Notice
from rsloss.published import LeftOut

TABLE = pd.DataFrame(
    {
        "code": pd.array([1, None, 3], "Int64"),
        "name": ["a", None, "ç"],
        "mixed": [1, "x", None],
        "rate": [0.1, np.nan, -0.0],
        "flag": [True, False, True],
        "day": pd.to_datetime(["2022-01-01", None, "2022-02-01"]),
        "date": dt.date(2022, 1, 1),
    },
    pd.Index([7, 7, 5], name="key"),
)
TABLES = [
    TABLE,
    TABLE.iloc[:0],
    TABLE[[]],
    TABLE.reset_index(),
    TABLE.set_index("flag", append=True),
    TABLE[["rate", "rate"]].set_axis([0.7, np.nan], axis=1),
]


def _flat(value, **options):
    flatten = Flattener(**options)
    return json.dumps(flatten(value)), flatten.arrays


def _there_and_back(value):
    text, arrays = _flat(value)
    return rebuild(json.loads(text), arrays)


@pytest.mark.parametrize("table", TABLES)
def test_a_table_comes_back_exactly(table):
    pd.testing.assert_frame_equal(_there_and_back(table), table, check_exact=True)


def test_records_and_numbers_come_back_with_their_types():
    value = {
        (1, 2.0): [Contract((0.7,)), np.float32(0.1), np.inf, range(3)],
        np.int64(4): LeftOut(1, "rating", Notice("{n}", {"n": 2})),
    }
    assert repr(_there_and_back(value)) == repr(value)
    assert (_there_and_back(csr_array(np.eye(3))).toarray() == np.eye(3)).all()


def test_values_that_differ_in_any_way_have_different_forms():
    contract = Contract((0.7,))
    values = [
        *TABLES,
        *(TABLE.assign(**{name: TABLE[name].to_numpy()[::-1]}) for name in ("name", "rate", "day")),
        TABLE.rename_axis("other"),
        TABLE.set_axis([7, 7, 6]),
        TABLE.rename(columns={"rate": "cost"}),
        *(1, 1.0, True, "1", [1], (1,), {1: 1}, None),
        *(contract.payout, contract.loss_cost, replace(contract, deductible=0.1).payout),
        *(partial(Contract, (0.7,)), partial(Contract, (0.7,), deductible=0.1)),
    ]
    flats = (_flat(value, one_way=True) for value in values)
    forms = {(text, *(array.tobytes() for array in arrays)) for text, arrays in flats}
    assert len(forms) == len(values)


@dataclass
class Foreign:
    size: int


@pytest.mark.parametrize("value", [lambda: 1, object(), Foreign(1), np.sum, {1}, TABLE.sum])
def test_what_cannot_be_told_by_its_content_is_refused(value):
    with pytest.raises(NotPlain):
        _flat([value], one_way=True)


@pytest.mark.parametrize("name", ["fractions:Fraction", "rsloss.speech:ThreadPoolExecutor"])
def test_only_our_own_records_are_rebuilt(name):
    with pytest.raises(NotPlain):
        rebuild(["record", name, ["dict"]], [])
