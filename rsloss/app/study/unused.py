"""Settings that are valid, but have no effect in the study that holds them."""

from collections.abc import Iterator

from rsloss.app.study.whole_study import Study
from rsloss.notices import Notice


def unused_settings(study: Study, *, rasters: bool) -> Iterator[Notice]:
    """`rasters` says whether the study's NDVI is imagery rather than a table."""
    inputs, rating, losses = study.inputs, study.rating, study.losses
    models = {rating.model} if rating else set()
    if rating and study.backtest:
        models |= set(study.backtest.rating_models or ())
    rasters = rasters and "ndvi" in study.signals
    mapped = rasters and study.imagery.soy_map != "none"
    chosen = losses is not None and losses.signals is not None
    used = {
        "inputs.ndvi": "ndvi" in study.signals or chosen,
        "inputs.soy_mask": mapped,
        "inputs.soy_samples": mapped and not inputs.soy_mask,
        "inputs.weather": "hierarchical" in models or "weather" in study.signals or chosen,
        "inputs.claims_to_date": losses is not None or bool(inputs.loss_shares),
        "inputs.prices": study.revenue is not None or bool(inputs.exposure),
        "inputs.exchange_rates": study.revenue is not None or bool(inputs.exposure),
        "imagery.thresholds": mapped and not (inputs.soy_mask or inputs.soy_samples),
        "imagery.soy_classes": mapped and bool(inputs.soy_mask),
        **dict.fromkeys(
            ("imagery.scale", "imagery.offset", "imagery.fill", "imagery.dates"), rasters
        ),
        "losses.model": losses is not None and losses.method == "panel" and "ndvi" in study.signals,
        "rating.pool_neighbours": "kernel" in models,
        **dict.fromkeys(
            ("rating.draws", "rating.candidates", "rating.intercept_sd_kg_ha"),
            "hierarchical" in models,
        ),
        "contract.claims_coverage": bool(inputs.claims),
    }
    unused = []
    for key, in_use in used.items():
        section, name = key.split(".")
        if not in_use and name in getattr(getattr(study, section), "model_fields_set", ()):
            unused.append(key)
    if unused:
        yield Notice(
            "No stage of this study uses these settings: {keys}.", {"keys": ", ".join(unused)}, True
        )
