"""Headers that a shapefile cut to ten letters."""

import re
from functools import lru_cache

from rsloss.sources.tables.typed_values import cell_text

_LETTERS = 10
# How the long names of columns end. A completion counts only if it then fits a column's pattern.
_ENDINGS = """
    municipality municipio ibge codigo code longitude latitude geometria geometry
    insured importanciasegurada segurada segurado amount value exposicao financiado custeio
    limitegarantia limitedegarantia limitemaximodegarantia limitemaximogarantia limiteindenizacao
    apolice contrato proposta number policies premio premium liquido total indenizacao indemnity
    subvencao cobertura coverage level garantia franquia deductible coparticipacao coinsurance
    participacaoobrigatoria produtividadeesperada produtividadegarantida rendimentoesperado
    rendimentogarantido esperada estimada garantida guaranteed yield kgha scha sacas hectares
    alqueires plantada colhida planted harvested producao production produtividade rendimento
    agricola colheita culturaglobal cancelamento cancelada endosso endorsement situacao
    propriedade risco imovel documento cliente beneficiario policyholder
    regiao mesorregiao microrregiao precipitacao adjusters vistoriadores reguladores
"""


def is_cut(header: object) -> bool:
    """Whether a header is as long as a shapefile allows, in letters or in bytes."""
    text = cell_text(header)
    return len(text) <= _LETTERS <= len(text.encode()) + (not text.isascii())


def is_twin(header: str, first: str) -> bool:
    """Whether a header was numbered because, once cut, it was the same as `first`."""
    numbered = re.fullmatch(r"(.{8})_\d", header)
    return bool(numbered and is_cut(first) and first.casefold().startswith(numbered[1].casefold()))


@lru_cache(maxsize=1024)
def completions(key: str, least: int = 1) -> tuple[str, ...]:
    """The longer keys that a cut one may have been, if `least` letters of the ending are left.

    >>> "suminsured" in completions("suminsure")
    True
    """
    return tuple(
        key + ending[size:]
        for ending in _ENDINGS.split()
        for size in range(least, len(ending))
        if key.endswith(ending[:size])
    )
