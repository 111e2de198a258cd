"""Municipality names, reduced to a form that all their accepted spellings share."""

import contextlib
import re

from rsloss.sources.states import State, find_state
from rsloss.sources.values import fold

_STATE_SUFFIX = re.compile(r"(.+?)\s*(?:\(\s*([^()]+?)\s*\)|[-–/,]\s*([^-–/,]+))")
_LINKS = {"d", "de", "do", "da", "dos", "das"}
_ABBREVIATIONS = {"sta": "santa", "sto": "santo", "mal": "marechal", "pres": "presidente"}
# Letters that spelling reforms and registries exchange: Luiz and Luís, Mogi and Moji.
_SAME_SOUND = str.maketrans("zyj", "sig")

# Former and variant names that no spelling rule reaches: (state, as written) -> IBGE code.
_OTHER_NAMES = {
    ("PR", "Vila Alta"): 4128625,
    ("PR", "Munhoz de Mello"): 4116307,
    ("PR", "Munhoz de Melo"): 4116307,
    ("MT", "Poxoréo"): 5107008,
    ("MT", "Poxoréu"): 5107008,
    ("RS", "Santana do Livramento"): 4317103,
    ("SP", "Embu"): 3515004,
    ("SP", "Florínia"): 3516101,
    ("SP", "Florínea"): 3516101,
    ("SC", "Piçarras"): 4212809,
    ("RJ", "Parati"): 3303807,
    ("TO", "Fortaleza do Tabocão"): 1708254,
    ("TO", "Tabocão"): 1708254,
    ("TO", "São Valério da Natividade"): 1720499,
    ("TO", "Couto de Magalhães"): 1706001,
}


def split_state(text: str) -> tuple[str, State | None]:
    """A name without its state suffix, and that state.

    >>> name, state = split_state("Toledo - PR")
    >>> name, state.code
    ('Toledo', 41)
    """
    if match := _STATE_SUFFIX.fullmatch(text):
        suffix = match[2] or match[3]
        # Ji-Paraná and Grão-Pará end in a state's name, so a bare hyphen needs an abbreviation.
        is_part_of_name = len(suffix) > 2 and text.endswith(f"-{suffix}")
        if not suffix.isdigit() and not is_part_of_name and (state := find_state(suffix)):
            return match[1], state
    return text, None


def exact_key(name: str) -> str:
    """The name without case, accents, spaces or punctuation."""
    with contextlib.suppress(UnicodeError):
        # UTF-8 that was opened as Windows-1252 and saved again.
        name = name.encode("cp1252").decode("utf-8")
    return fold(name)


def spelling_key(name: str) -> str:
    """The name without what its official spellings have differed in.

    >>> spelling_key("RANCHO ALEGRE DO OESTE") == spelling_key("Rancho Alegre D'Oeste")
    True
    """
    words = [_ABBREVIATIONS.get(word, word) for word in exact_key(name).split()]
    words = ["oeste" if word == "doeste" else word for word in words if word not in _LINKS]
    return "".join(words).translate(_SAME_SOUND)


def other_names() -> list[tuple[str, int]]:
    """The former and variant names, as spelling keys with their codes."""
    return [(spelling_key(name), code) for (_, name), code in _OTHER_NAMES.items()]
