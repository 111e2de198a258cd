"""What the crops of one study may each set for themselves, and what they must share."""

from collections.abc import Iterator, Sequence

from rsloss.app.study.whole_study import Study
from rsloss.sources.crops import parts_of
from rsloss.speech import tr

SHARED_SECTIONS = ("simulation", "reinsurance", "programmes", "what_if", "crops", "fetch", "path")
OWN_STUDY_KEYS = ("season", "scope", "yield_lag", "yield_per")
SHARED_KEYS = {"inputs": ("municipalities", "regions"), "rating": ("cost_of_capital",)}
TAKEN_NAMES = {"programmes": (), "what_if": ("base",)}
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
    yield from _of_the_renewal(study)


def _of_the_renewal(study: Study) -> Iterator[str]:
    """Treaties on crops that the study lacks, and names that would not tell rows apart."""
    treaties = [*study.reinsurance, *(t for each in study.programmes for t in each.reinsurance)]
    for crop in {crop for own in treaties if own.applies_to for crop in own.applies_to.crop}:
        if not set(parts_of(crop)) & set(study.crops):
            yield tr(
                'applies_to names "{crop}", which is not in study.crop. Add it there, or drop it.',
                crop=crop,
            )
    for key, tables in (("programmes", study.programmes), ("what_if", study.what_if)):
        names = [*(table.name for table in tables), *TAKEN_NAMES[key]]
        for name in sorted({name for name in names if names.count(name) > 1}):
            yield tr('[[{key}]]: the name "{name}" is taken. Choose another.', key=key, name=name)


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
