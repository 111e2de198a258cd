"""Brazil's states, and the structure of IBGE's municipal codes."""

from dataclasses import dataclass

from rsloss.sources.tables.typed_values import cell_text, fold


@dataclass(frozen=True)
class State:
    """A federative unit. Its code is the first two digits of its municipalities' codes."""

    abbreviation: str
    name: str
    code: int


STATES = (
    State("RO", "Rondônia", 11),
    State("AC", "Acre", 12),
    State("AM", "Amazonas", 13),
    State("RR", "Roraima", 14),
    State("PA", "Pará", 15),
    State("AP", "Amapá", 16),
    State("TO", "Tocantins", 17),
    State("MA", "Maranhão", 21),
    State("PI", "Piauí", 22),
    State("CE", "Ceará", 23),
    State("RN", "Rio Grande do Norte", 24),
    State("PB", "Paraíba", 25),
    State("PE", "Pernambuco", 26),
    State("AL", "Alagoas", 27),
    State("SE", "Sergipe", 28),
    State("BA", "Bahia", 29),
    State("MG", "Minas Gerais", 31),
    State("ES", "Espírito Santo", 32),
    State("RJ", "Rio de Janeiro", 33),
    State("SP", "São Paulo", 35),
    State("PR", "Paraná", 41),
    State("SC", "Santa Catarina", 42),
    State("RS", "Rio Grande do Sul", 43),
    State("MS", "Mato Grosso do Sul", 50),
    State("MT", "Mato Grosso", 51),
    State("GO", "Goiás", 52),
    State("DF", "Distrito Federal", 53),
)
_BY_KEY = {fold(key): s for s in STATES for key in (s.abbreviation, s.name, s.code)}
_BY_CODE = {state.code: state for state in STATES}

# IBGE issued these with a last digit that breaks its own rule.
_IRREGULAR_CODES = (
    2201919, 2201988, 2202251, 2611533, 3117836, 3152131, 4305871, 5203939, 5203962,
)  # fmt: skip


def find_state(value: object) -> State | None:
    """The state with this abbreviation, name or code.

    >>> find_state("parana") == find_state("PR") == find_state(41)
    True
    """
    return _BY_KEY.get(fold(cell_text(value)))


def state_of(ibge_code: int) -> State | None:
    """The state of the municipality with this 7-digit code."""
    return _BY_CODE.get(ibge_code // 100_000)


def with_check_digit(code: int) -> int:
    """The 7-digit form of a 6-digit municipal code.

    >>> with_check_digit(412770)
    4127700
    """
    products = [int(digit) * (1 + place % 2) for place, digit in enumerate(str(code))]
    regular = 10 * code + -sum(p // 10 + p % 10 for p in products) % 10
    return next((full for full in _IRREGULAR_CODES if full // 10 == code), regular)
