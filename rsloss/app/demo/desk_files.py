"""A simulated reserving desk's files: its bordereau, and its claims register on three days."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from rsloss.app.demo.landscape import TRANSFORM
from rsloss.app.demo.region import SEASON, Region
from rsloss.earth import SINUSOIDAL

VALUATIONS = (dt.date(SEASON, 1, 31), dt.date(SEASON, 2, 28), dt.date(SEASON, 5, 31))
_PRODUCTS = {"Custeio": 0.55, "Produtividade": 0.3, "Faixa de perda": 0.1, "Granizo": 0.05}
_BROKERS = ("Corretora Oeste", "Cooperativa Centro", "Corretora Leste")
_BAND_FLOOR, _REPLANTING_SHARE, _EXPENSES_BRL = 0.4, 0.2, 1200
_BOOK = {
    "policy_id": "Nº Apólice",
    "endorsement": "Nº Endosso",
    "status": "Situação",
    "product": "Produto",
    "broker": "Corretor",
    "municipality": "Município",
    "ibge_code": "Código IBGE",
    "lon": "Longitude",
    "lat": "Latitude",
    "crop": "Cultura",
    "season": "Safra",
    "sown_on": "Data de Plantio",
    "cover_start": "Início de Vigência",
    "cover_end": "Fim de Vigência",
    "area_ha": "Área (ha)",
    "expected_kg_ha": "Produtividade Esperada (kg/ha)",
    "coverage": "Nível de Cobertura",
    "floor_kg_ha": "Piso da Faixa (kg/ha)",
    "sum_insured": "LMI (R$)",
    "replanting_limit": "LMI Replantio (R$)",
    "deductible": "Franquia",
    "premium": "Prêmio (R$)",
}
_REGISTER = {
    "claim_id": "Nº Sinistro",
    "policy_id": "Nº Apólice",
    "cover": "Cobertura",
    "cause": "Evento",
    "occurred_on": "Data de Ocorrência",
    "notified_on": "Data do Aviso",
    "status": "Situação",
    "paid": "Indenização Paga (R$)",
    "outstanding": "PSL (R$)",
    "expenses": "Despesas de Regulação (R$)",
    "closed_on": "Data de Encerramento",
}


def write_desk_files(folder: Path, region: Region, policies: pd.DataFrame) -> None:
    """`book.xlsx`, and `claims_<day>.xlsx` for each of the `VALUATIONS`."""
    rng = np.random.default_rng([region.seed, 2])
    book = _bordereau(region, policies, rng)
    _write(folder / "book.xlsx", "Borderô de prêmios", book, _BOOK)
    claims = _claims(book, rng)
    for day in VALUATIONS:
        title = f"Relatório de sinistros - posição em {day:%d/%m/%Y}"
        _write(folder / f"claims_{day}.xlsx", title, _position(claims, day), _REGISTER)


def _days(start: object, low: int, high: int, count: int, rng: np.random.Generator) -> pd.Series:
    return start + pd.to_timedelta(rng.integers(low, high, count), unit="D")


def _bordereau(region: Region, policies: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The policies with products, brokers and dates, and the `harvest_kg_ha` that none can see."""
    points = policies.geometry.representative_point()
    on_grid = points.to_crs(SINUSOIDAL)
    column, row = np.array(~TRANSFORM * (on_grid.x.to_numpy(), on_grid.y.to_numpy())).astype(int)
    number, count = pd.factorize(policies["policy_id"])[0], policies["policy_id"].nunique()
    product = rng.choice(list(_PRODUCTS), count, p=list(_PRODUCTS.values()))[number]
    sown_on = _days(pd.Timestamp(SEASON - 1, 10, 1), 0, 30, count, rng)[number]
    reach = points.x.rank(pct=True) + rng.normal(0, 0.15, count)[number]
    is_band = product == "Faixa de perda"
    # A band's limit is the value of the yield between its floor and its guarantee.
    insured = policies["sum_insured"] * np.where(is_band, 1 - _BAND_FLOOR / policies["coverage"], 1)
    names = region.land.municipalities.set_index("ibge_code")["municipality"]
    return pd.DataFrame(policies).assign(
        status=policies["status"].map({"Cancelled": "Cancelada", "In force": "Vigente"}),
        crop=policies["crop"].map({"Soy": "Soja", "Wheat": "Trigo"}),
        product=product,
        broker=np.take(_BROKERS, np.digitize(reach, [0.35, 0.7])),
        municipality=policies["ibge_code"].map(names),
        lon=points.x.round(5),
        lat=points.y.round(5),
        sown_on=sown_on,
        cover_start=sown_on - pd.Timedelta(days=5),
        cover_end=sown_on + pd.Timedelta(days=150),
        floor_kg_ha=policies["expected_kg_ha"] * _BAND_FLOOR * is_band,
        sum_insured=insured.round(2),
        replanting_limit=(insured * _REPLANTING_SHARE * (product == "Custeio")).round(2),
        # An insurer adds its costs and its margin to what the risk alone would cost.
        premium=(3 * policies["premium"]).round(2),
        harvest_kg_ha=region.pixel_yields(SEASON)[row, column].astype(float),
    )


def _claims(book: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Every claim of the season, with what it is finally paid."""
    book = book.drop_duplicates("policy_id", keep="last").query(
        "status == 'Vigente' and crop == 'Soja'"
    )
    guarantee, is_hail = book["expected_kg_ha"] * book["coverage"], book["product"] == "Granizo"
    lost = (guarantee - book["harvest_kg_ha"]) / (guarantee - book["floor_kg_ha"])
    payable, chance = book["sum_insured"] * (1 - book["deductible"]), rng.random(len(book))
    kinds = [
        # Some farms notify a drought, and then harvest a little more than their guarantee.
        ("Básica", "Seca", ~is_hail & (lost > -0.1 * chance), payable * lost.clip(0, 1), 75, 125),
        ("Básica", "Granizo", is_hail & (chance < 0.1), payable * 0.3, 40, 100),
        (
            "Replantio",
            "Chuva excessiva",
            (book["replanting_limit"] > 0) & (chance > 0.96),
            book["replanting_limit"] * 0.6,
            5,
            20,
        ),
    ]
    claims = pd.concat(
        book.assign(
            cover=cover,
            cause=cause,
            final=final.round(2),
            occurred_on=_days(book["sown_on"], first, last, len(book), rng),
        )[is_claim]
        for cover, cause, is_claim, final, first, last in kinds
    )
    notified_on = _days(claims["occurred_on"], 1, 10, len(claims), rng)
    guess = claims["final"].clip(lower=0.05 * claims["sum_insured"])
    claims = claims.assign(
        notified_on=notified_on,
        closed_on=_days(notified_on, 12, 60, len(claims), rng),
        reserve=np.minimum(guess * rng.lognormal(0, 0.3, len(claims)), claims["sum_insured"]),
    ).sort_values(["notified_on", "policy_id"])
    return claims.assign(claim_id=[f"S-{number:04d}" for number in range(1, len(claims) + 1)])


def _position(claims: pd.DataFrame, day: dt.date) -> pd.DataFrame:
    known = claims[claims["notified_on"] <= pd.Timestamp(day)]
    is_closed = known["closed_on"] <= pd.Timestamp(day)
    return known.assign(
        status=np.where(is_closed, "Encerrado", "Em regulação"),
        paid=known["final"] * is_closed,
        outstanding=known["reserve"].round(2) * ~is_closed,
        expenses=_EXPENSES_BRL * is_closed,
        closed_on=known["closed_on"].where(is_closed),
    )


def _write(path: Path, title: str, table: pd.DataFrame, headers: dict[str, str]) -> None:
    cells = table[list(headers)].astype(object)
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        # With a fixed date, the same demo is the same bytes.
        book.set_properties({"created": dt.datetime(SEASON, 1, 1)})
        sheet = book.add_worksheet("Dados")
        sheet.write_column(0, 0, ["Dados simulados / Simulated data", title])
        sheet.write_row(3, 0, headers.values(), book.add_format({"bold": True}))
        for row, values in enumerate(cells.where(cells.notna(), None).to_numpy(), 4):
            sheet.write_row(row, 0, values)
        sheet.set_column(0, len(headers) - 1, 20)
        sheet.freeze_panes(4, 0)
