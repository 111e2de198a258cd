"""Sentences and numbers in English or Brazilian Portuguese."""

import datetime as dt
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from rsloss.notices import Notice, Wording
from rsloss.notices import phrase as phrase
from rsloss.speech import SWAP_MARKS, catalogue

MISSING = "–"
_SYMBOLS = {"BRL": "R$", "USD": "US$", "EUR": "€"}
_SCALES = {
    "en": ((1e9, " billion"), (1e6, " million")),
    "pt": ((1e9, " bi"), (1e6, " mi")),
}


@dataclass(frozen=True)
class Language(Wording):
    """Call it with an English template. The format `money` gives a rounded amount.

    >>> Language("pt").format("{rate:.1%}; {sum:money}", rate=0.045, sum=1_234_000)
    '4,5%; R$\\xa01,23\\xa0mi'
    """

    code: str = "en"
    currency: str = "BRL"

    def __call__(self, template: str, /, **values: Any) -> str:
        return self.format(catalogue(self.code).get(template, template), **values)

    def notice(self, notice: Notice) -> str:
        return self(notice.template, **notice.values)

    @property
    def symbol(self) -> str:
        return _SYMBOLS.get(self.currency.upper(), self.currency)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Notice):
            return self.notice(value)
        if isinstance(value, dt.date) and not format_spec:
            return f"{value:%d/%m/%Y}" if self.code == "pt" else f"{value.day} {value:%b %Y}"
        if "|" in format_spec or not isinstance(value, Real):
            return super().format_field(value, format_spec)
        if math.isnan(value):
            return MISSING
        if format_spec == "money":
            return self.money(float(value))
        text = format(value, format_spec)
        if text.startswith("-"):
            text = f"−{text[1:]}" if text.strip("-0.,%") else text[1:]
        return text.translate(SWAP_MARKS) if self.code == "pt" else text

    def money(self, amount: float) -> str:
        """Three significant figures: none of these estimates carries more."""
        if math.isnan(amount):
            return MISSING
        size = abs(float(f"{amount:.3g}"))
        least, word = next(((s, w) for s, w in _SCALES[self.code] if size >= s), (1, ""))
        size /= least
        digits = self.format_field(size, ",.0f" if size >= 100 or not word else "#.3g")
        return f"{'−' if amount <= -0.5 else ''}{self.symbol} {digits}{word}".replace(" ", "\xa0")

    def money_unit(self, largest: float) -> tuple[float, str]:
        """The unit, and its word, in which amounts up to `largest` read best."""
        if largest >= 2e9:
            return 1e9, self("billion")
        return (1e6, self("million")) if largest >= 2e6 else (1e3, self("thousand"))

    def level(self, coverage: float) -> str:
        """A coverage level, with decimals only where it has them."""
        return self.format("{:g}%", round(100 * coverage, 6))
