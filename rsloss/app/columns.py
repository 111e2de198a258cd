"""Each output column once: what it holds, and what people call it."""

from enum import Enum, auto

import pandas as pd

from rsloss.app.language import MISSING, Language, phrase
from rsloss.sources import season_label
from rsloss.sources.crops import CROP_TABLE


class Kind(Enum):
    TEXT = auto()
    FLAG = auto()
    DATE = auto()
    CODE = auto()
    SEASON = auto()
    COUNT = auto()
    YIELD = auto()
    MONEY = auto()
    SHARE = auto()
    QUANTITY = auto()
    NUMBER = auto()


_LABELS: dict[Kind, dict[str, str]] = {
    Kind.TEXT: {
        "sensor": phrase("Sensor"),
        "compared_with": phrase("Compared with"),
        "crop": phrase("Crop"),
        "state": phrase("State"),
        "programme": phrase("Programme"),
        "municipality": phrase("Municipality"),
        "region": phrase("Region"),
        "model": phrase("Model"),
        "basis": phrase("Basis"),
        "perspective": phrase("Share of the risk"),
        "type": phrase("Treaty"),
        "scheme": phrase("Scheme"),
        "scenario": phrase("Scenario"),
        "base": phrase("Base"),
        "policy_id": phrase("Policy"),
        "stage": phrase("Stage"),
        "step": phrase("Line"),
        "reason": phrase("Reason"),
        "why": phrase("Reason"),
        "predictor": phrase("Predictor"),
        "composite": phrase("Imagery up to (day/month)"),
        "input": phrase("Input"),
        "file": phrase("File"),
        "source": phrase("File and row"),
        "setting": phrase("Setting"),
        "value": phrase("Value"),
        "borrowed": phrase("Borrowed history"),
        "chosen": phrase("Chosen"),
    },
    Kind.DATE: {"as_of": phrase("As of"), "last_day": phrase("Data up to")},
    Kind.CODE: {"ibge_code": phrase("IBGE code")},
    Kind.SEASON: {"season": phrase("Season"), "without_season": phrase("Without")},
    Kind.COUNT: {
        "composites_used": phrase("Composites used"),
        "composites_compared": phrase("Composites compared"),
        "n": phrase("Municipalities"),
        "municipalities": phrase("Municipalities"),
        "seasons": phrase("Seasons"),
        "cases": phrase("Cases"),
        "policies_counted": phrase("Policies counted"),
        "claims_counted": phrase("Claims counted"),
        "claims_on_official_yields": phrase("Claims on official yields"),
        "claims_expected": phrase("Claims expected"),
        "adjusters": phrase("Adjusters"),
        "priority": phrase("Priority"),
        "rank": phrase("Rank"),
        "run": phrase("Run"),
        "layer": phrase("Layer"),
        "files": phrase("Files"),
        "rows": phrase("Rows"),
        "passes": phrase("Times passed"),
        "hits": phrase("Hits"),
        "misses": phrase("Misses"),
        "false_alarms": phrase("False alarms"),
        "quiet": phrase("Rightly quiet"),
        "return_period": phrase("Return period (years)"),
        "return_period_gaussian": phrase("Return period, Gaussian (years)"),
        "return_period_heavy_tail": phrase("Return period, heavy tail (years)"),
        "mapped_ha": phrase("Mapped area (ha)"),
        "planted_ha": phrase("Official area (ha)"),
        "distance_km": phrase("Distance (km)"),
    },
    Kind.YIELD: {
        "yield_kg_ha": phrase("Yield"),
        "ndvi_kg_ha": phrase("From imagery"),
        "weather_kg_ha": phrase("From weather"),
        "straight_line_kg_ha": phrase("Straight line"),
        "p10_kg_ha": phrase("P10"),
        "p90_kg_ha": phrase("P90"),
        "expected_kg_ha": phrase("Expected yield"),
        "rmse_kg_ha": phrase("RMSE"),
        "bias_kg_ha": phrase("Bias"),
    },
    Kind.MONEY: {
        "tvar_99_alone": phrase("TVaR 99% on its own"),
        "diversification": phrase("Saved by diversification"),
        "technical_premium": phrase("Technical premium"),
        "technical_price": phrase("Technical price"),
        "quoted_price": phrase("Quoted price"),
        "burn": phrase("Burn"),
        "commission": phrase("Commission"),
        "expenses": phrase("Expenses"),
        "stop_loss_cost": phrase("Cost of stop losses"),
        "capital": phrase("Capital"),
        "sum_insured": phrase("Sum insured"),
        "premium": phrase("Premium"),
        "indemnity": phrase("Indemnity"),
        "net_result": phrase("Net result"),
        "expected_indemnity": phrase("Expected indemnity"),
        "paid_to_date": phrase("Paid"),
        "outstanding": phrase("Outstanding"),
        "ibnr": phrase("IBNR"),
        "reserve": phrase("Reserve"),
        "expected_ultimate": phrase("Expected ultimate"),
        "from_book": phrase("From the book"),
        "from_data": phrase("From the data"),
        "from_settings": phrase("From the settings"),
        "expected_net_result": phrase("Expected net result"),
        "result_before_stop_loss_premium": phrase("Result before any stop-loss premium"),
        "money_paid": phrase("Paid"),
        "on_official_yields": phrase("Contract on official yields"),
        "expected": phrase("Expected indemnity"),
        "sum_insured_left_out": phrase("Sum insured not compared"),
        "paid_left_out": phrase("Paid, and not compared"),
        "pure_premium": phrase("Pure premium"),
        "expected_loss": phrase("Expected loss"),
        "sd": phrase("Standard deviation"),
        "loading": phrase("1.96σ loading"),
        "loading_196": phrase("1.96σ loading"),
        "loading_exact": phrase("Loading for 2.5% ruin"),
        "var_99": phrase("1-in-100 loss"),
        "tvar_99": phrase("TVaR 99%"),
        "tvar": phrase("TVaR"),
        "loss": phrase("Loss"),
        "low": phrase("From"),
        "high": phrase("To"),
        "p10": phrase("P10"),
        "p50": phrase("P50"),
        "p90": phrase("P90"),
        "p95": phrase("P95"),
        "attachment": phrase("Attachment"),
        "limit": phrase("Limit"),
        "subject_premium": phrase("Subject premium"),
        "ceded_premium": phrase("Ceded premium"),
        "risk_premium": phrase("Premium at risk-based rates"),
        "undercharged": phrase("Under-charged"),
        "overcharged": phrase("Over-charged"),
        "premium_lost": phrase("Under-charged"),
        "premium_overcharged": phrase("Over-charged"),
        "premium_migrating": phrase("Premium that may migrate"),
    },
    Kind.SHARE: {
        "technical_rate": phrase("Technical rate"),
        "rate_on_line": phrase("Rate on line"),
        "quoted_rate_on_line": phrase("Quoted rate on line"),
        "return_on_capital": phrase("Return on capital"),
        "coverage": phrase("Coverage"),
        "soy_share": phrase("Crop's share of the area"),
        "loss_share": phrase("Crop area in loss"),
        "loss_share_municipal": phrase("Municipal area in loss"),
        "loss_cost": phrase("Loss cost"),
        "yield_ratio": phrase("Forecast ÷ expected"),
        "official_ratio": phrase("Official ÷ expected"),
        "clear_share": phrase("Clear observations"),
        "loss_probability": phrase("Chance of a claim"),
        "claim_probability": phrase("Chance of a claim"),
        "placed_share": phrase("Share placed"),
        "rate": phrase("Pure rate"),
        "rate_low": phrase("Rate, 5th percentile"),
        "rate_high": phrase("Rate, 95th percentile"),
        "burn_rate": phrase("Burn rate"),
        "commercial_rate": phrase("Commercial rate"),
        "yield_rate": phrase("Rate for yield cover"),
        "charged_rate": phrase("Rate charged"),
        "rate_gap": phrase("Pure rate less flat rate"),
        "share_above": phrase("Municipalities under-charged"),
        "share_below": phrase("Municipalities over-charged"),
        "ruin_probability": phrase("Chance of ruin at 1.96σ"),
        "ruin_probability_196": phrase("Chance of ruin at 1.96σ"),
        "observed_share": phrase("Book with yields"),
        "share": phrase("Share of TVaR"),
        "attach_probability": phrase("Chance of attaching"),
        "exhaust_probability": phrase("Chance of exhausting"),
        "utilisation": phrase("Time used"),
        "interval_coverage": phrase("Outcomes within P10–P90"),
        "percentile": phrase("Percentile"),
        "pass_frequency": phrase("Seasons that passed"),
        "nominal_frequency": phrase("Nominal frequency"),
        "pass_frequency_se": phrase("Standard error"),
        "p_value": phrase("Chance of so many passes"),
        "charged": phrase("Charged"),
        "paid": phrase("Paid"),
    },
    Kind.QUANTITY: {
        "biomass": phrase("Biomass (NDVI-days)"),
        "claims": phrase("Claims"),
        "adjuster_days": phrase("Adjuster-days"),
    },
    Kind.NUMBER: {
        "signal_weight": phrase("Weight"),
        "ndvi_difference": phrase("NDVI difference"),
        "ndvi_scatter": phrase("NDVI scatter"),
        "ndvi_gain": phrase("NDVI gain"),
        "ndvi_offset": phrase("NDVI offset"),
        "quoted_to_technical": phrase("Quoted ÷ technical"),
        "efficacy": phrase("Efficacy coefficient"),
        "ratio": phrase("Mapped ÷ official"),
        "net_loss_ratio": phrase("Smallest ÷ largest net loss"),
        "paid_to_charged": phrase("Paid ÷ charged"),
        "paid_to_charged_low": phrase("5th percentile"),
        "paid_to_charged_high": phrase("95th percentile"),
        "score": phrase("Score"),
        "gelfand_ghosh": phrase("Gelfand–Ghosh loss ÷ best"),
    },
}
_COLUMNS = {name: (kind, text) for kind, names in _LABELS.items() for name, text in names.items()}

TERMS = {
    **{crop: row.title.template for crop, row in CROP_TABLE.items()},
    "all": phrase("Whole book"),
    "with": phrase("With"),
    "without": phrase("Without"),
    "heavy_tail": phrase("Heavy tail"),
    "gaussian": phrase("Gaussian"),
    "in_season": phrase("This season"),
    "history": phrase("Past seasons"),
    "independent": phrase("If independent"),
    "correlogram": phrase("Correlogram, by formula"),
    "simulated": phrase("Correlogram, simulated"),
    "gross": phrase("Gross"),
    "ceded": phrase("Ceded"),
    "net": phrase("Net"),
    "quota_share": phrase("Quota share"),
    "stop_loss": phrase("Stop loss"),
    "flat": phrase("Flat rate"),
    "bonus_malus": phrase("With bonus-malus"),
    "p50": phrase("P50"),
    "p90": phrase("P90"),
    "forecast": phrase("Forecast"),
    "ndvi": phrase("Imagery"),
    "weather": phrase("Weather"),
    "straight_line": phrase("Straight line"),
    "trend": phrase("Trend"),
    "five_season_mean": phrase("Five-season mean"),
    "scope": phrase("Scope"),
    "exposure": phrase("Exposure"),
    "rating": phrase("Rates"),
    "losses": phrase("Losses"),
    "net_results": phrase("Net results"),
    "indemnities": phrase("Indemnity"),
    "pooling": phrase("Pooling"),
    "simulation": phrase("Simulation"),
    "adjusters": phrase("Adjusters"),
    "farm_spread": phrase("Farm spread"),
    "backtest_rates": phrase("Rates"),
    "backtest_claims": phrase("Claims paid"),
    "read": phrase("Read from the files"),
    "other_crop": phrase("Other crops"),
    "other_season": phrase("Other seasons"),
    "cancelled": phrase("Cancelled or not in force"),
    "superseded": phrase("Replaced by an endorsement"),
    "duplicate": phrase("Duplicates"),
    "outside_scope": phrase("Outside the scope"),
    "unplaced": phrase("In no known municipality"),
    "not_modelled": phrase("Not modelled"),
    "modelled": phrase("Modelled"),
    "previous": phrase("Last run"),
    "no_policy": phrase("No such policy"),
    "no_exposure": phrase("Nothing insured there"),
    "after_as_of": phrase("After the run's date"),
    "withdrawn": phrase("Withdrawn"),
    "book": phrase("From the book"),
    "data": phrase("From the data"),
    "settings": phrase("From the settings"),
    "unsplit": phrase("Not split"),
    "current": phrase("This run"),
}
"""Words for the values of the columns in `_KEYED`."""

_KEYED = {
    "crop",
    "state",
    "programme",
    "model",
    "basis",
    "perspective",
    "type",
    "scheme",
    "scenario",
    "predictor",
    "stage",
    "step",
    "why",
}
_FORMATS = {Kind.CODE: ".0f", Kind.SHARE: ".1%", Kind.QUANTITY: ",.1f", Kind.NUMBER: "#.3g"}


def kind_of(column: pd.Series) -> Kind:
    """A standard error is of its measure's kind; a column with no label goes by its type."""
    name = str(column.name).removesuffix("_se")
    if pd.api.types.is_bool_dtype(column):
        return Kind.FLAG
    if pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64"):
        return Kind.DATE
    if not pd.api.types.is_numeric_dtype(column):
        return Kind.TEXT
    if name == "paid" and not 0 < column.max() <= 1:
        return Kind.MONEY  # Only the back-test of rates gives it as a share.
    if name in _COLUMNS and _COLUMNS[name][0] is not Kind.TEXT:
        return _COLUMNS[name][0]
    if name.endswith(("_kg_ha", "_ha")):
        return Kind.YIELD
    return Kind.COUNT if pd.api.types.is_integer_dtype(column) else Kind.NUMBER


def is_numeric(column: pd.Series) -> bool:
    return kind_of(column) not in (Kind.TEXT, Kind.FLAG, Kind.DATE, Kind.SEASON)


def label(t: Language, name: str) -> str:
    kind, text = _COLUMNS[name]
    return f"{t(text)} (kg/ha)" if kind is Kind.YIELD else t(text)


def heading(t: Language, name: str) -> str:
    """A label with its unit, for a column whose cells carry none."""
    return f"{label(t, name)} ({t.symbol})" if _COLUMNS[name][0] is Kind.MONEY else label(t, name)


def term(t: Language, key: str) -> str:
    return t(TERMS[key]) if key in TERMS else key


def format_column(t: Language, column: pd.Series) -> list[str]:
    if column.name == "coverage":
        return [t.level(level) if level > 0 else t("As written") for level in column]
    if column.name == "composite":
        return [f"{day[3:]}/{day[:2]}" for day in column]
    kind = kind_of(column)
    spec = _FORMATS.get(kind, ",.0f")
    if kind is Kind.SHARE and ("rate" in str(column.name) or column.abs().max() < 0.1):
        spec = ".2%"

    def cell(value: object) -> str:
        if kind is Kind.TEXT:
            return term(t, str(value)) if column.name in _KEYED else str(value)
        if kind is Kind.FLAG:
            return t("yes") if value else t("no")
        if kind is Kind.SEASON:
            return season_label(int(str(value).partition(".")[0]))
        return t.format_field(value, "" if kind is Kind.DATE else spec)

    return [MISSING if pd.isna(value) else cell(value) for value in column]
