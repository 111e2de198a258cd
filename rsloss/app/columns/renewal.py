"""The columns of treaties, programmes, stresses and experience."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase

LABELS = {
    Kind.TEXT: {
        "applies_to": phrase("Applies to"),
        "premium_basis": phrase("Kind of premium"),
        "party": phrase("Party"),
        "what_if": phrase("What if"),
        "assumption": phrase("Assumption"),
        "harvests": phrase("Weather of the harvest"),
        "has_yield": phrase("Yield known"),
    },
    Kind.SEASON: {"burn_first": phrase("First season"), "burn_last": phrase("Last season")},
    Kind.COUNT: {"burn_seasons": phrase("Seasons of burn"), "range_km": phrase("Range (km)")},
    Kind.MONEY: {
        "expected_result": phrase("Expected result"),
        "burn_commission": phrase("Commission in past seasons"),
        "base_price": phrase("Price"),
        "stressed_price": phrase("Price under the assumption"),
        "ceded_tvar_99": phrase("Part of the ceded TVaR 99%"),
        "long_run_loss": phrase("At the model's rates"),
        "with_experience": phrase("The same, with other seasons' experience"),
        "against_base": phrase("Change in expected loss"),
    },
    Kind.SHARE: {
        "chance_of_loss": phrase("Chance of a loss"),
        "price_change": phrase("Change in price"),
        "monte_carlo_error": phrase("Monte Carlo error (±)"),
        "ceded_share": phrase("Share of the ceded TVaR"),
        "credibility": phrase("Credibility"),
        "model_rate": phrase("Rate on yields alone"),
        "season_wide_share": phrase("Season-wide share of variance"),
    },
    Kind.NUMBER: {
        "factor": phrase("Experience factor"),
        "deviance_ratio": phrase("Deviance, blended ÷ model"),
        "skew": phrase("Skew"),
        "noise": phrase("Local noise"),
    },
}
TERMS = {
    "cedant": phrase("Cedant"),
    "reinsurer": phrase("Reinsurer"),
    "base": phrase("As in the study"),
    "no_cover": phrase("No reinsurance"),
    "lower_yields": phrase("Yields 5% lower"),
    "wider_spread": phrase("Farm spread 5 points wider"),
    "gaussian_dependence": phrase("Gaussian dependence"),
}
KEYED = {"party", "what_if", "assumption"}
