"""The headers and status words of insurers' claims registers."""

import re

from rsloss.sources.book.book_words import answer_in
from rsloss.sources.book.column_roles import COVER, ITEMS
from rsloss.sources.book.policy_lists import POLICY_LIST
from rsloss.sources.tables.headers import CROP, DATE, NAMES_A_PLACE, PLACE, SEASON, Format
from rsloss.sources.tables.typed_values import fold
from rsloss.sources.tables.unit_names import CURRENCY

_OF = "(d[aeo]s?)?"
_CLAIM = f"({_OF}(sinistros?|processo|aviso|claims?))?"
_VALUE = f"((vlr?|val|valor(es)?|total|saldo|amount|montante){_OF})?"
_INDEMNITY = f"({_OF}(indeniz(acao|acoes)?|sinistros?|claims?|indemnity|loss(es)?))?"
_SO_FAR = f"(total|acumulad[ao]s?|ate(adata|hoje)|todate|amount|atual)?{CURRENCY}"
_DAY = f"(data|dt|date){_OF}"
_NUMBER = f"(n|no|nr|nro|num|numero|id|cod|codigo){_OF}"
_MOVEMENT = "(movimento|movimentacao|movto|mov|lancamento)"
_CLOSED = "(encerrad|fechad|liquidad|finalizad|concluid)[ao]s?|closed|settled"

REGISTER = Format(
    {
        **PLACE,
        **CROP,
        "season": SEASON["season"][:1],
        "policy_id": (
            f"policy(id|number|no)?|({_NUMBER})?apolice|refbacen",
            POLICY_LIST.fields["policy_id"][1].removesuffix("|id"),
        ),
        "claim_id": (
            f"{_NUMBER}sinistro|claim(id|number|no|ref)",
            f"sinistro|claim|({_NUMBER})?(processo|protocolo)|{_NUMBER}aviso",
        ),
        "paid": (
            f"{_VALUE}{_INDEMNITY}(ja)?(pag[ao]s?|paid){_SO_FAR}",
            f"{_VALUE}(indenizad[ao]s?|pagamentos?|pagtos?|pgtos?|payments?){_SO_FAR}",
        ),
        "outstanding": (
            f"{_VALUE}{_INDEMNITY}(outstanding|pendentes?|a(pagar|liquidar)){_SO_FAR}"
            f"|{_VALUE}(psl|provisao{_OF}sinistros?aliquidar(psl)?){_SO_FAR}",
            f"{_VALUE}(reservas?|reservad[ao]|provisao|provisionad[ao]|(case|outstanding)?reserves?)"
            f"{_INDEMNITY}(pendente|psl|a(pagar|liquidar))?{_SO_FAR}",
            f"((vlr?|valor|saldo)emaberto|(variacao|ajuste){_OF}(psl|reserva|provisao)){_SO_FAR}",
        ),
        "incurred": (
            f"{_VALUE}{_INDEMNITY}(incurred|incorrid[ao]s?){_SO_FAR}",
            f"{_VALUE}(indeniz(acao|acoes)|indemnity)(estimada|prevista|apurada)?{_SO_FAR}",
            f"(vlr?|valor){_INDEMNITY}(estimad[ao]|avisad[ao])?{_SO_FAR}"
            f"|(estimativa{_INDEMNITY}|(claim)?amount){_SO_FAR}",
        ),
        "closed": (f"(flag|fl|ind|is)?{_CLAIM}({_CLOSED})(sn|simnao)?",),
        "status": (
            f"(situacao|status|sit|estado|fase){_OF}(sinistro|processo|aviso)|claimstatus",
            "(situacao|status|sit|fase)(atual)?",
        ),
        "reported_on": (
            f"{_DAY}(aviso|comunicacao|abertura|registro|reported){_CLAIM}|(avisado|aberto)em"
            "|(report(ed)?|notified|notification|notice)(on|date)",
            DATE["date"][0],
        ),
        "occurred_on": (
            f"{_DAY}(ocorrencia|ofloss){_CLAIM}|lossdate|occurred(on)?|ocorridoem",
            f"{_DAY}(sinistro|evento)|(claim|event)date",
        ),
        "moved_on": (f"{_DAY}{_MOVEMENT}|(movement|transaction)date|movedon",),
        "movement": (f"((tipo|tp|desc|descricao){_OF})?{_MOVEMENT}|(movement|transaction)(type)?",),
        **{name: (ITEMS[name],) for name in ("item", "field")},
        "cover": (COVER, f"(tipo|tp){_OF}(sinistro|aviso|indenizacao)"),
        "cause": (
            f"(causa|cause)({_CLAIM}|ofloss)",
            f"evento(preponderante|causador)?{_CLAIM}|peril|event",
        ),
        "expenses": (
            f"{_VALUE}(despesas?|expenses?)({_OF}(regulacao|sinistros?)|comsinistros?)?"
            f"(pag[ao]s?|paid)?{_SO_FAR}",
            f"{_VALUE}(honorarios?({_OF}(regulacao|peritos?|vistoria))?(pagos?)?|alae){_SO_FAR}",
        ),
        "paid_on": (f"{_DAY}(ultimo)?(pagamento|pagto|pgto|paid)|pagoem|(paid|payment)(on|date)",),
        "closed_on": (
            f"{_DAY}(encerramento|fechamento|conclusao|closed){_CLAIM}|({_CLOSED})(em|on|date)",
            f"{_DAY}liquidacao{_CLAIM}",
        ),
        "valued_on": (f"{_DAY}(base|ref(erencia)?|posicao|corte)|posicao(em)?|asof|valuationdate",),
        "currency": ("moeda|currency|ccy",),
    },
    needs=[["policy_id", *NAMES_A_PLACE], ["paid", "outstanding", "incurred"]],
)

# Tried in order: "pago parcialmente" and "encerrado - reaberto" are open, "encerrado - negado" not.
_STATUSES = {
    "open": r"(?!.*\b(sem|nada) (\w+ )?a pagar).*\b(reabert[ao]|reopened|part(ial)?ly|judicial"
    r"|parcialmente|(?<!perda )parcial|litigio|pendente"
    r"|a (pagar|liquidar)|aguardando|nao (encerrad|liquidad|pag)[ao])\b.*"
    r"|(em )?(abert[ao]|analise|andamento|regulacao|vistoria|pericia|liquidacao|pagamento"
    r"|processamento|avisad[ao]|comunicad[ao]|registrad[ao]|vistoriad[ao]|regulad[ao]|aprovad[ao]"
    r"|deferid[ao]|suspens[ao]|ativ[ao]|nov[ao]|open|pending|reported|notified|approved"
    r"|outstanding|in progress|under review)\b.*",
    "closed": r"((encerrad|fechad|liquidad|finalizad|concluid|pag|indenizad|quitad|negad|recusad"
    r"|indeferid|arquivad|baixad)[ao]s?|sem (indenizacao|cobertura|perda|prejuizo)|improcedente"
    r"|nao indeniz\w+|abaixo da franquia|closed|settled|paid|denied|declined|rejected)\b.*",
    "withdrawn": r"((cancelad|anulad|duplicad|estornad)[ao]|desistencia|cancell?ed|withdrawn|void"
    r"|duplicate|sem (sinistro|aviso)|no claim)\b.*",
}
CLAIM_STATUSES = tuple(_STATUSES)
_REVERSAL = "estorno|devolucao|reversal|cancelamento d[eo] pagamento"
_AFTER = {
    "open": f"{_REVERSAL}|^aviso|abertura|reopen|notice",
    "closed": "encerramento|(pagamento|liquidacao) (final|total)|negativa|recusa"
    "|final payment|clos",
    "withdrawn": "^cancelamento( d[eo] (sinistro|aviso))?$",
}


def claim_status(text: str) -> str | None:
    """Whether a claim is open, closed (paid or refused) or withdrawn.

    >>> [claim_status(s) for s in ("Em regulação", "4 - Indeferido", "Pago parcialmente", "?")]
    ['open', 'closed', 'open', None]
    """
    words = re.sub(r"^(\d+ )?((sinistro|processo|aviso|claim) )?", "", fold(text))
    return next((name for name, said in _STATUSES.items() if re.fullmatch(said, words)), None)


def status_after(movement: str) -> str:
    """The status that a kind of movement leaves a claim in, or nothing if it does not say.

    >>> [status_after(m) for m in ("Pagamento final", "Estorno de pagamento final", "Ajuste")]
    ['closed', 'open', '']
    """
    words = fold(movement)
    return next((name for name, said in _AFTER.items() if re.search(said, words)), "")


def is_reversal(movement: str) -> bool:
    return bool(re.search(_REVERSAL, fold(movement)))


def pays_expenses(movement: str) -> bool:
    """Whether a movement is of settlement expenses, and not of the indemnity."""
    return (
        bool(re.search("despesa|honorario|expense", words := fold(movement)))
        and "indeniz" not in words
    )


def closed_answer(text: str) -> str | None:
    """The status that a cell under "closed" gives."""
    answer = answer_in(re.sub(r"[.,]0+$", "", text))
    return {"yes": "closed", "no": "open"}[answer] if answer else claim_status(text)
