"""Claims in money and as counts, from invented files."""

import numpy as np
import pytest

from rsloss.errors import InputError
from rsloss.sources import read_claim_rows, read_claims

OUTCOMES = ["indemnity", "policies_counted", "policies_paid"]
NAN = np.nan


def outcomes(reading):
    return reading.table[OUTCOMES].to_numpy(float)


def said(reading):
    return " ".join(str(notice) for notice in reading.notices if notice.serious)


@pytest.mark.parametrize(
    ("columns", "rows", "expected"),
    [
        ("policies,policies_paid", ["10,3", "5,"], [[NAN, 10, 3], [NAN, NAN, NAN]]),
        ("policies,policies_counted,policies_paid", ["10,8,3"], [[NAN, 8, 3]]),
        ("Apólices,Apólices indenizadas,Indenização", ["10,3,70"], [[70, 10, 3]]),
        ("policy_id,indemnity", ["A,70", "B,"], [[70, 1, 1], [0, 1, 0]]),
        ("Apólice,Sinistrada", ["A,Sim", "B,Não", "C,"], [[NAN, 1, 1], [NAN, 1, 0], [NAN, 1, 0]]),
        ("expected_kg_ha,indemnity", ["3000,70", "3100,0"], [[70, 1, 1], [0, 1, 0]]),
        ("indemnity", ["70", "0"], [[70, NAN, NAN], [0, NAN, NAN]]),
        (
            "policies,policies_paid,indemnity",
            ["9,3,", "9,0,", "9,12,70"],
            [[NAN, 9, 3], [0, 9, 0], [70, NAN, NAN]],
        ),
    ],
)
def test_money_and_counts_are_each_known_or_empty(write, columns, rows, expected):
    lines = (f"4117909,2022,{1000 + n},{row}\n" for n, row in enumerate(rows))
    path = write(f"ibge_code,season,sum_insured,{columns}\n{''.join(lines)}")
    np.testing.assert_array_equal(outcomes(read_claim_rows(path, crop="soy")), expected)


def test_a_season_with_no_amounts_was_not_free_of_claims(write):
    path = write(
        "ibge_code,season,sum_insured,indemnity\n"
        "4117909,2021,900,70\n4127700,2021,900,\n4117909,2022,900,\n"
    )
    np.testing.assert_array_equal(read_claims(path, crop="soy").table["indemnity"], [70, NAN, 0])


def test_totals_add_the_counts_of_policies(write):
    path = write(
        "policy_id,ibge_code,season,sum_insured,paid\nA,4117909,2022,900,70\nB,4117909,2022,800,0\n"
    )
    assert outcomes(read_claims(path, crop="soy")).tolist() == [[70, 2, 1]]


def test_counts_that_cannot_be_counts_stop_the_read(write):
    path = write(
        "ibge_code,season,sum_insured,policies,policies_paid\n"
        "4117909,2022,900,3,7000\n4127700,2022,900,3,8000\n"
    )
    with pytest.raises(InputError, match="policies_paid"):
        read_claim_rows(path, crop="soy")


def test_money_paid_on_a_cancelled_policy_is_named(write):
    path = write(
        "policy_id,status,ibge_code,season,sum_insured,indemnity\n"
        "A,active,4117909,2022,900,0\nB,cancelled,4117909,2022,800,250\n"
    )
    assert "250 paid on rows that are not in force" in said(read_claim_rows(path, crop="soy"))


def test_a_file_of_paid_policies_alone_is_questioned(write):
    path = write("policy_id,ibge_code,season,sum_insured,indemnity\nA,4117909,2022,900,70\n")
    assert "must list the unpaid" in said(read_claim_rows(path, crop="soy"))


def test_overlapping_totals_and_another_currency_are_told_of(write):
    money = write("ibge_code,season,sum_insured (US$),indemnity\n4117909,2022,900,70\n", "a.csv")
    counts = write("ibge_code,season,sum_insured,policies,policies_paid\n4117909,2022,950,9,1\n")
    told = said(read_claim_rows([money, counts], crop="soy", currency="BRL"))
    assert "same municipalities in 2021/22" in told
    assert "a.csv is not all in BRL" in told


def test_more_paid_than_insured_is_kept_and_named(write):
    reading = read_claim_rows(
        write(
            "ibge_code,season,sum_insured,indemnity\n4117909,2022,900,1400\n4127700,2022,900,9\n"
        ),
        crop="soy",
    )
    assert reading.table["indemnity"].sum() == 1409
    assert "more than the sum insured, by 500" in said(reading)
