"""What the crops of one study may each set for themselves, and what they must share."""

from collections.abc import Iterator, Sequence

from rsloss.app.study.whole_study import Study
from rsloss.speech import tr

SHARED_SECTIONS = ("simulation", "reinsurance", "crops", "fetch", "path")
OWN_STUDY_KEYS = ("season", "scope", "yield_lag", "yield_per")
SHARED_KEYS = {"inputs": ("municipalities", "regions"), "rating": ("cost_of_capital",)}
OF_ONE_CROP = ("rates", "loss_shares")


def misplaced(study: Study) -> Iterator[str]:
    """Keys under `[crops]` that name no crop of the study, or that cannot differ by crop."""
    for crop, own in study.by_crop.items():
        if crop not in study.crops:
            yield tr(
                "[crops.{crop}] names no crop of study.crop. Add the crop there, or remove it.",
                crop=crop,
            )
        shared = [section for section in own if section in SHARED_SECTIONS]
        for section, keys in own.items():
            for key in keys if isinstance(keys, dict) else ():
                of_study = section == "study" and key not in OWN_STUDY_KEYS
                if of_study or key in SHARED_KEYS.get(section, ()):
                    shared.append(f"{section}.{key}")
        for key in shared:
            yield tr(
                "crops.{crop}.{key} is the same for the whole book. Move it out of [crops].",
                crop=crop,
                key=key,
            )


def disagreements(study: Study, crops: Sequence[Study]) -> Iterator[str]:
    """What would keep several crops from adding up to one book."""
    if len(crops) == 1:
        return
    for key in OF_ONE_CROP:
        if getattr(study.inputs, key):
            yield tr("inputs.{key} is of one crop. Give it under [crops.<crop>.inputs].", key=key)
    if {len(crop.contract.coverage) for crop in crops} != {len(study.contract.coverage)}:
        yield (
            tr(
                "Each crop needs as many coverage levels as contract.coverage, since the book's "
                "totals add them in order. Add or remove levels."
            )
        )
    if study.simulation and any(crop.revenue for crop in crops):
        yield tr("[revenue] is simulated for one crop at a time. Give it a study of its own.")
    if not study.simulation and any(crop.losses and crop.inputs.exposure for crop in crops):
        yield tr(
            "[losses] for several crops needs a [simulation] section. Add one; it may be empty."
        )
