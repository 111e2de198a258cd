"""What a column can hold."""

from enum import Enum, auto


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
