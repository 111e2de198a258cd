"""Stand-ins for IBGE, SIDRA and Sicor that keep their documented limits and quirks."""

import random
import re

from rsloss.clock import today
from rsloss.sources.places.states import find_state
from tests.sources.downloads.loopback import Reply, as_json

VARIABLES = {
    "8331": ("Área plantada ou destinada à colheita", "1006", "Hectares"),
    "109": ("Área plantada", "1006", "Hectares"),
    "216": ("Área colhida", "1006", "Hectares"),
    "214": ("Quantidade produzida", "1017", "Toneladas"),
    "112": ("Rendimento médio da produção", "33", "Quilogramas por Hectare"),
}
PRODUCTS = {
    ("5457", "c782", "40124"): ("soy", "Soja (em grão)"),
    ("5457", "c782", "40122"): ("maize", "Milho (em grão)"),
    ("5457", "c782", "40127"): ("wheat", "Trigo (em grão)"),
    ("839", "c81", "114253"): ("maize_first", "Milho (em grão) - 1ª safra"),
    ("839", "c81", "114254"): ("maize_second", "Milho (em grão) - 2ª safra"),
}
HEADINGS = {
    "level": "Nível Territorial",
    "unit": "Unidade de Medida",
    "place": "Município",
    "variable": "Variável",
    "year": "Ano",
    "product": "Produto das lavouras temporárias e permanentes",
}
CHALLENGE = b"<!DOCTYPE html><html><title>Just a moment...</title>Enable JavaScript</html>"


def _of_state(table, state):
    return table[table["ibge_code"] // 100_000 == int(state)]


def _published(world):
    """The survey of a year comes out in September of the next."""
    return world.yields[world.yields["season"] <= today().year - 1 - (today().month < 9)]


def _survey(world, series, state, years, variables, order, *, limit):
    """A header and a row for each value, with the dimensions numbered in this order."""
    crop, product = PRODUCTS[series]
    yields = _of_state(_published(world), state)
    yields = yields[yields["season"].between(*map(int, years)) & (yields.get("crop", crop) == crop)]
    if (count := len(yields) * len(variables)) > limit:
        words = f"Quantidade de valores solicitados: {count} excedeu o limite: {limit}"
        return Reply(words.encode(), 400, {"Content-Type": "text/plain"})
    keys = {"N": "level", "M": "unit"} | {f"D{n}": name for n, name in enumerate(order, 1)}

    def record(value, pairs):
        cells = [(k + end, str(pairs[keys[k]][end == "N"])) for k in keys for end in "CN"]
        return dict([*cells[:4], ("V", str(value)), *cells[4:]])

    def value(row, variable):
        name, *unit = VARIABLES[variable]
        values = {"112": row.yield_kg_ha, "214": round(row.yield_kg_ha * row.planted_ha / 1000)}
        pairs = {
            "level": (6, "Município"),
            "unit": unit,
            "place": (row.ibge_code, f"{row.municipality} - {abbreviation}"),
            "variable": (variable, name),
            "year": (row.season, row.season),
            "product": (series[2], product),
        }
        return record(values.get(variable, row.planted_ha), pairs)

    abbreviation = find_state(state).abbreviation
    header = record("Valor", {key: (f"{name} (Código)", name) for key, name in HEADINGS.items()})
    return as_json([header, *(value(row, v) for row in yields.itertuples() for v in variables)])


class Ibge:
    """Names, outlines, and the survey's tables with the year where SIDRA has the variable."""

    def __init__(self, world):
        self.world = world
        self.order = ("place", "year", "variable", "product")

    def __call__(self, request):
        if found := re.fullmatch(r"/v1/localidades/estados/(\d\d)/municipios", request.path):
            places = _of_state(self.world.places, found[1])
            return as_json(
                [{"id": p.ibge_code, "nome": p.municipality} for p in places.itertuples()]
            )
        if re.fullmatch(r"/v3/agregados/(5457|839)/periodos", request.path):
            years = sorted(set(_published(self.world)["season"]))
            return as_json([{"id": str(year), "literals": [str(year)]} for year in years])
        form = r"/v3/agregados/(\d+)/periodos/(\d{4})-(\d{4})/variaveis/([\d|]+)"
        if found := re.fullmatch(form, request.path):
            return self._aggregates(*found.groups(), request.query)
        if found := re.fullmatch(r"/v3/malhas/estados/(\d\d)", request.path):
            asked = request.query.get("formato"), request.query.get("intrarregiao")
            if asked != ("application/vnd.geo+json", "municipio"):
                return Reply(b"<svg/>", headers={"Content-Type": "image/svg+xml"})
            places = _of_state(self.world.places, found[1])
            outlines = places.assign(codarea=places["ibge_code"].astype(str))
            return as_json(outlines[["codarea", "geometry"]].to_geo_dict(drop_id=True))
        return Reply(status=404)

    def _aggregates(self, table, first, last, variables, query):
        state = re.fullmatch(r"N6\[N3\[(\d\d)]]", query.get("localidades", ""))
        kind = re.fullmatch(r"(\d+)\[(\d+)]", query.get("classificacao", ""))
        series = kind and (table, f"c{kind[1]}", kind[2])
        if not state or series not in PRODUCTS or query.get("view") != "flat":
            return Reply(status=500)
        asked = state[1], (first, last), variables.split("|")
        return _survey(self.world, series, *asked, self.order, limit=100_000)


class Sidra:
    def __init__(self, world):
        self.world = world
        self.limit = 50_000
        self.challenges = False

    def __call__(self, request):
        if self.challenges:
            return Reply(CHALLENGE, 403, {"Content-Type": "text/html; charset=UTF-8"})
        form = r"/values/t/(\d+)/n6/in n3 (\d\d)/v/([\d,]+)/p/(\d{4})-(\d{4})/(c\d+)/(\d+)"
        found = re.fullmatch(form, request.path)
        if not found or found.group(1, 6, 7) not in PRODUCTS:
            return Reply("Parâmetro incompatível com a tabela".encode(), 400)
        asked = found[2], found.group(4, 5), found[3].split(",")
        order = ("place", "variable", "year", "product")
        return _survey(self.world, found.group(1, 6, 7), *asked, order, limit=self.limit)


class Sicor:
    """Gives as many rows as `$top` asks. Only `eq` and `and` work, and codes match as text.

    `broken` holds the months (such as "03") that fail, and `failure_rate` fails others at random.
    """

    def __init__(self, world):
        self.world = world
        self.broken = set()
        self.failure_rate = 0
        self._chance = random.Random(13)

    def __call__(self, request):
        query = request.query
        if request.path != "/CusteioMunicipioProduto":
            return Reply(status=404)
        terms = [re.fullmatch(r"(\w+) eq '([^']*)'", t) for t in query["$filter"].split(" and ")]
        if "+" in request.target or not all(terms):
            return Reply(b"The types 'Edm.Boolean' and 'Edm.String' are not compatible.", 400)
        asked = dict(term.groups() for term in terms)
        fails = asked.get("MesEmissao") in self.broken or self._chance.random() < self.failure_rate
        if fails or {"$skip", "$count", "$apply"} & query.keys():
            return Reply(b"Erro desconhecido", 500)
        rows = [row for row in self.world.credit if asked.items() <= row.items()]
        return as_json({"@odata.context": "$metadata", "value": rows[: int(query["$top"])]})
