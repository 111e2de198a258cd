"""What a book is charged."""

from rsloss.pricing.premiums import Premiums

__all__ = ["Premiums"]
