"""The words in which insurers' books give a policy's status, endorsements, crop and currency."""

import re
from collections.abc import Mapping

from rsloss.sources.crops import crop_named
from rsloss.sources.stated_crops import PLANTS
from rsloss.sources.tables.typed_values import fold, header_key

# A policy that has run its term or been paid was in force for its season. A proposal, or a
# suspended or inactive policy, may or may not have been, and so is in neither list.
_STATUSES = {
    "active": r"(re)?ativ(ad)?[ao]|vigente|(em ?)?vig(or|encia)|emitid[ao]|aceit[ao]|aprovad[ao]"
    r"|contratad[ao]|efetivad[ao]|renovad[ao]|reabilitad[ao]|valid[ao]|normal|regular|ok|em ?dia"
    r"|sinistrad[ao]|(com|em|sem) ?sinistro|indenizad[ao]|em ?regulacao|pag[ao]|quitad[ao]"
    r"|liquidad[ao]|encerrad[ao]|vencid[ao]|expirad[ao]|finalizad[ao]|colhid[ao]|nao ?cancelad[ao]"
    r"|endossad[ao]|active|in ?force|issued|live|bound|expired|closed|claimed|paid|endorsed",
    "cancelled": r"(cancelad[ao]|anulad[ao]|recusad[ao]|rescindid[ao]|cancell?ed)"
    r"( (por|pel[ao]|a pedido|em|falta|inadimplencia|by|for|on)\b.*)?|canc|cancel|cancelamento"
    r"|estornad[ao]|rejeitad[ao]|declinad[ao]|reprovad[ao]|sem ?efeito"
    r"|nao ?(aceit|efetivad|contratad|emitid)[ao]"
    r"|desistencia|cotacao|void(ed)?|declined|rejected|lapsed|quote|not ?taken ?up",
    "superseded": r"substituid[ao]( por .*)?|superseded|replaced",
}
_ENDORSEMENTS = {
    "issue": r"(nova )?(emissao|apolice)( (de )?apolice| original| nova| inicial)?|original|inicial"
    r"|seguro novo|nov[ao]|renovacao|sem endosso|nao|n|no|issue|new( business)?|policy|renewal",
    "cancelled": r"cancelamento( total| (d[ae] )?apolice| (por|a pedido|com|sem) .*)?|anulacao"
    r"|rescisao|cancell?ation",
    "replace": r"substitui\w+|reemissao|replacement|restatement",
    "change": r"(aumento|acrescimo|inclusao|adicional|complement\w+|reducao|exclusao|cobranca"
    r"|restituicao|estorno|cancelamento parcial|increase|decrease|reduction|reversal)\b.*",
    "endorsement": r"endosso( n?o? ?\d+)?|(alteracao|correcao|retificacao|prorrogacao)\b.*"
    r"|sem movimento.*|sim|s|yes|endorsement|amendment",
}
_ANSWERS = {"yes": "s|sim|y|yes|true|verdadeiro|1|x", "no": "n|nao|no|false|falso|0"}
_CURRENCIES = {
    "BRL": "brl|rs|real|reais|realbrasileiro|realbrl|986",
    "USD": "u?usd|dolar(es)?(americanos?|eua)?|(us)?dollars?|840",
    "EUR": "eur|euros?|978",
    "PYG": "pyg|guaranis?",
    "ARS": "ars|pesos?",
}
_QUALIFIERS = re.compile(
    r"\b((nao )?(irrigad|transgenic)[ao]s?|(de )?sequeiro|convencional|organic[ao]?|(em )?graos?"
    r"|rr ?\d?|ipro|intacta|ogm|gmo?|bt|(super ?|semi ?)?precoce|tardi[ao]|comercial|industrial"
    r"|consumo|plantio direto|(com |sem )?(irrigacao|pivo)|irrigated|rainfed|dryland|conventional"
    r"|seguro|agricola|multirrisco|custeio|produtividade|faturamento|receita|granizo"
    r"|riscos nomeados|faixa de perdas?|parametric[ao]"
    r"|(safra )?(20)?\d\d (20)?\d\d|(safra )?20\d\d)\b"
)
_OTHER_USE = re.compile(
    r"\b(sementes?|seeds?|silagem|silage|pipoca|doce|verde|safrinha|2a?|2o|2nd|segunda|second"
    r"|inverno)\b"
)
_OTHER_CROPS = re.compile(rf"\b({PLANTS}|soy\w*|milho\d|pecuari[ao]|floresta)\b")
STATUS_MEANINGS = tuple(_STATUSES)
ENDORSEMENT_MEANINGS = tuple(_ENDORSEMENTS)


def _meaning(words: str, meanings: Mapping[str, str]) -> str | None:
    return next((name for name, said in meanings.items() if re.fullmatch(said, words)), None)


def status_named(text: str) -> str | None:
    """What a status says about the cover.

    >>> [status_named(s) for s in ("Apólice vigente", "3 - CANCELADA", "Em análise")]
    ['active', 'cancelled', None]
    """
    words = re.sub(r"^(\d+ |[a-z] )?((apolice|proposta|contrato|policy) )?", "", fold(text))
    return _meaning(re.sub(" [ao]$", "", words), _STATUSES)


def endorsement_named(text: str) -> str | None:
    """What kind of movement a row is."""
    return _meaning(re.sub(r"^(\d+ )?(endosso (de )?(?=\D\D\D))?", "", fold(text)), _ENDORSEMENTS)


def answer_in(text: str) -> str | None:
    return _meaning(fold(text), _ANSWERS)


def currency_named(text: str) -> str | None:
    """The ISO code of a currency, whatever multiple goes with it."""
    key = re.sub("^(em)?(milhares|milhoes|mil)(de)?|(mil|milhoes)$", "", header_key(text))
    return "EUR" if "€" in text else _meaning(key, _CURRENCIES)


def insured_crop(name: str) -> str | None:
    """The crop that a book's name means, however it is grown or covered.

    >>> [insured_crop(n) for n in ("Soja - irrigada", "Milho safrinha Bt", "Soja semente")]
    ['soy', 'maize_second', None]
    """
    return crop_named(name) or crop_named(_QUALIFIERS.sub("", fold(name)))


def is_other_use(name: str) -> bool:
    """Whether a name speaks of seed, silage or a second harvest."""
    return bool(_OTHER_USE.search(fold(name)))


def is_some_crop(name: str) -> bool:
    """Whether the text names a crop, be it one that rsloss models or not."""
    return bool(crop_named(name) or _OTHER_CROPS.match(_QUALIFIERS.sub("", fold(name)).strip()))
