"""The words for what leaves a book, or a register, before it is modelled."""

from rsloss.notices import phrase

TERMS = {
    "other_cover": phrase("Other covers than the harvest's"),
    "unmodelled_product": phrase("Products that are not modelled"),
}
