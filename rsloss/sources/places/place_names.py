"""Municipality names, reduced to a form that all their accepted spellings share."""

import re
from functools import lru_cache
from typing import NamedTuple

from rsloss.sources.places.states import State, find_state
from rsloss.sources.tables.typed_values import fold

_STATE_SUFFIX = re.compile(r"(.*\S)\s*(?:\(\s*([^()]+?)\s*\)|[-–/,]\s*([^-–/,()]+))")
_LINKS = {"d", "de", "do", "da", "dos", "das"}
_ABBREVIATIONS = {"sta": "santa", "sto": "santo", "mal": "marechal", "pres": "presidente"}
# Letters that spelling reforms and registries exchange: Luiz and Luís, Mogi and Moji.
_SAME_SOUND = str.maketrans("zyj", "sig")

# Former and variant names that no spelling rule reaches.
_OTHER_NAMES = {
    1708254: ("Tabocão", "Fortaleza do Tabocão"),
    1720499: ("São Valério", "São Valério da Natividade"),
    2401305: ("Campo Grande", "Augusto Severo"),
    2405306: ("Januário Cicco", "Boa Saúde"),
    2613107: ("São Caitano", "São Caetano"),
    3515004: ("Embu", "Embu das Artes"),
    3516101: ("Florínea", "Florínia"),
    4101655: ("Arapuan",),
    4116307: ("Munhoz de Melo", "Munhoz de Mello"),
    4126272: ("Saudades do Iguaçu",),
    4128625: ("Vila Alta",),
    4212809: ("Piçarras", "Balneário Piçarras"),
    5107008: ("Poxoréu", "Poxoréo"),
}


class NewMunicipality(NamedTuple):
    name: str
    parents: tuple[int, ...]
    position: tuple[float, float] | None = None


NEW_MUNICIPALITIES = {
    5101837: NewMunicipality("Boa Esperança do Norte", (5106240, 5107925), (-55.15, -13.5)),
    1504752: NewMunicipality("Mojuí dos Campos", (1506807,)),
    4212650: NewMunicipality("Pescaria Brava", (4209409,)),
    4220000: NewMunicipality("Balneário Rincão", (4207007,)),
    4314548: NewMunicipality("Pinto Bandeira", (4302105,)),
    5006275: NewMunicipality("Paraíso das Águas", (5000203, 5002951, 5003256)),
}
"""Those installed since 2013, with the municipalities that they were split from."""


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


@lru_cache(maxsize=8192)  # Every reader looks the country's municipalities up.
def spelling_key(name: str) -> str:
    """The name without what its official spellings have differed in.

    >>> spelling_key("RANCHO ALEGRE DO OESTE") == spelling_key("Rancho Alegre D'Oeste")
    True
    """
    words = [_ABBREVIATIONS.get(word, word) for word in fold(name).split()]
    words = ["oeste" if word == "doeste" else word for word in words if word not in _LINKS]
    return "".join(words).replace("th", "t").translate(_SAME_SOUND)


def other_names() -> list[tuple[str, int]]:
    """The former and variant names, as spelling keys with their codes."""
    return [(spelling_key(name), code) for code, names in _OTHER_NAMES.items() for name in names]
