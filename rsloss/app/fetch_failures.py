"""What `fetch` could not download, and how to get it by hand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rsloss.errors import InputError
from rsloss.sources.downloads import NDVI_FOLDER, ByHand, DownloadError
from rsloss.speech import tr

APPEEARS = "https://appeears.earthdatacloud.nasa.gov/task/area"
MOST_SHOWN = 8


@dataclass(frozen=True)
class Failure:
    """The input `key` is not whole. `advice` introduces the addresses in `by_hand`."""

    key: str
    cause: str
    by_hand: tuple[ByHand, ...] = ()
    advice: str = ""


class FetchIncomplete(InputError):
    """Every other input was downloaded."""

    def __init__(self, study: Path, failures: Sequence[Failure]) -> None:
        faults = "\n".join(line for failure in failures for line in _lines(failure))
        super().__init__(
            tr("{path}: the download is not complete.\n{faults}", path=study, faults=faults)
        )
        self.study = study
        self.failures = tuple(failures)

    def __reduce__(self) -> tuple[type, tuple[Path, tuple[Failure, ...]]]:
        return type(self), (self.study, self.failures)


def failure_of(key: str, error: InputError, folder: Path) -> Failure:
    """Also makes the folder to save into, with the whole list of addresses if that is long."""
    by_hand = error.by_hand if isinstance(error, DownloadError) else ()
    advice = tr("To download by hand, save each address under the name below it, then fetch again.")
    if key == "ndvi" and isinstance(error, DownloadError):
        by_hand = (ByHand(APPEEARS, folder / NDVI_FOLDER),)
        advice = tr(
            "To download by hand, ask at this address for the product's NDVI and pixel "
            "reliability as GeoTIFF, over your boundaries. Save the files in the folder below it."
        )
        (folder / NDVI_FOLDER).mkdir(exist_ok=True)
    elif by_hand:
        by_hand[0].save_as.parent.mkdir(exist_ok=True)
    failure = Failure(key, str(error), by_hand, advice if by_hand else "")
    if by_hand[MOST_SHOWN:]:
        _list_of(failure).write_text("\n".join([advice, *_pairs(by_hand), ""]), encoding="utf-8")
    return failure


def _lines(failure: Failure) -> Iterator[str]:
    yield f"inputs.{failure.key}: {failure.cause}"
    if failure.advice:
        yield failure.advice
    if failure.by_hand[MOST_SHOWN:]:
        yield tr(
            "All {count} are listed in {path}. The first are:",
            count=len(failure.by_hand),
            path=_list_of(failure),
        )
    yield from _pairs(failure.by_hand[:MOST_SHOWN])


def _pairs(by_hand: Sequence[ByHand]) -> Iterator[str]:
    return (f"  {each.address}\n    {each.save_as}" for each in by_hand)


def _list_of(failure: Failure) -> Path:
    return failure.by_hand[0].save_as.with_name(f"{failure.key}-addresses.txt")
