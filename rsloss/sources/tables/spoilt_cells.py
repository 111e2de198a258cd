"""Cells that show a spreadsheet's failure in place of a value. None may pass for empty or zero."""

from rsloss.speech import tr

UNCALCULATED = "=…"
"""What the workbook readers put in a cell whose formula has no stored result."""

NOT_AVAILABLE = frozenset(["#N/A", "#N/D", "#n/a", "#n/d"])
"""In a series, this is how a spreadsheet's user marks a gap."""

BY_CODE = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
BY_CODE |= {42: "#N/A", 43: "#GETTING_DATA"}
"""As Excel's binary formats number them."""

UNKNOWN_ERROR = "#ERROR!"
_NEWER = "SPILL CALC FIELD BLOCKED CONNECT BUSY UNKNOWN PYTHON"
_PORTUGUESE = "NULO VALOR NÚM DESPEJAR TRANSPOSIÇÃO CAMPO BLOQUEADO DESCONHECIDO"
SPOILT = frozenset(
    [
        *(UNCALCULATED, UNKNOWN_ERROR, "#NOME?", *NOT_AVAILABLE, *BY_CODE.values()),
        *(f"#{word}!" for word in f"{_NEWER} {_PORTUGUESE}".split()),
        *(f"{word}:{number}" for word in ("Err", "Erro") for number in range(501, 541)),
    ]
)


def as_error(text: str) -> str:
    """The text of a cell that a workbook marks as an error, as one of those known."""
    return text if text in SPOILT else UNKNOWN_ERROR


def problem_with(cell: object) -> str:
    if cell == UNCALCULATED:
        return tr(
            "is a formula that was never calculated. Open the workbook in a spreadsheet, "
            "recalculate all of it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), and "
            "save it as .xlsx."
        )
    return tr("is a spreadsheet's error, not a value. Correct the formula, or type the value.")
