"""What a study can state about a file that does not explain itself."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rsloss.errors import InputError
from rsloss.sources.tables.typed_values import header_key
from rsloss.speech import tr


@dataclass(frozen=True)
class Layout:
    """The keys of a `[layout.<input>]` section. Whatever is left out is read from the file.

    `columns` maps our column names to the file's headers, and `ignore` lists headers to leave
    unread. `values` says what a column's words mean, as in `{"status": {"Em análise": "active"}}`.
    `endorsements` is "replace" or "add". `money_unit` is 1000 for amounts in thousands.
    `rows` says what a claim's several rows are: "movements", "positions" or "parts".
    NDVI is a table's value times `scale`, plus `offset`.

    >>> Layout(columns={"yield": "Prod. média"}, unit="bags/ha", decimal=",").unit
    'bags/ha'
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    ignore: Sequence[str] = ()
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    endorsements: str | None = None
    alqueire_ha: float | None = None
    money_unit: float | None = None
    scale: float | None = None
    offset: float | None = None
    rows: str | None = None

    def ignores(self, header: object) -> bool:
        names = [self.ignore] if isinstance(self.ignore, str) else self.ignore
        return any(header_key(header) == header_key(name) for name in names)

    def __post_init__(self) -> None:
        if self.endorsements not in (None, "replace", "add"):
            raise InputError(
                tr(
                    'endorsements is "{endorsements}". Use "replace" or "add".',
                    endorsements=self.endorsements,
                )
            )
        if self.rows not in (None, "movements", "positions", "parts"):
            raise InputError(
                tr('rows is "{rows}". Use "movements", "positions" or "parts".', rows=self.rows)
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(tr('decimal is "{decimal}". Use "." or ",".', decimal=self.decimal))
        if self.date_order not in (None, "day_first", "month_first"):
            raise InputError(
                tr(
                    'date_order is "{date_order}". Use "day_first" or "month_first".',
                    date_order=self.date_order,
                )
            )
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(
                tr(
                    'encoding "{encoding}" is unknown. Use one such as "utf-8" or "cp1252".',
                    encoding=self.encoding,
                )
            ) from None
