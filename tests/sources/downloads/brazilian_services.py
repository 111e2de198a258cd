"""Stand-ins for IBGE, SIDRA and Sicor that keep their documented limits and quirks."""

import operator
import re

from tests.sources.downloads.loopback import Reply, as_json

VARIABLES = {
    "8331": ("Área plantada ou destinada à colheita", "1006", "Hectares"),
    "109": ("Área plantada", "1006", "Hectares"),
    "216": ("Área colhida", "1006", "Hectares"),
    "214": ("Quantidade produzida", "1017", "Toneladas"),
    "112": ("Rendimento médio da produção", "33", "Quilogramas por Hectare"),
}
PRODUCTS = {
    ("5457", "c782", "40124"): "Soja (em grão)",
    ("5457", "c782", "40122"): "Milho (em grão)",
    ("839", "c81", "114253"): "Milho (em grão) - 1ª safra",
    ("839", "c81", "114254"): "Milho (em grão) - 2ª safra",
}
HEADINGS = {
    "N": "Nível Territorial",
    "M": "Unidade de Medida",
    "D1": "Município",
    "D2": "Variável",
    "D3": "Ano",
    "D4": "Produto das lavouras temporárias e permanentes",
}


def _of_state(table, state):
    return table[table["ibge_code"] // 100_000 == int(state)]


class Ibge:
    def __init__(self, world):
        self.world = world

    def __call__(self, request):
        if found := re.fullmatch(r"/v1/localidades/estados/(\d\d)/municipios", request.path):
            places = _of_state(self.world.places, found[1])
            return as_json(
                [{"id": p.ibge_code, "nome": p.municipality} for p in places.itertuples()]
            )
        if re.fullmatch(r"/v3/agregados/(5457|839)/periodos", request.path):
            years = sorted(set(self.world.yields["season"]))
            return as_json([{"id": str(year), "literals": [str(year)]} for year in years])
        if found := re.fullmatch(r"/v3/malhas/estados/(\d\d)", request.path):
            asked = request.query.get("formato"), request.query.get("intrarregiao")
            if asked != ("application/vnd.geo+json", "municipio"):
                return Reply(b"<svg/>", headers={"Content-Type": "image/svg+xml"})
            places = _of_state(self.world.places, found[1])
            outlines = places.assign(codarea=places["ibge_code"].astype(str))
            return as_json(outlines[["codarea", "geometry"]].to_geo_dict(drop_id=True))
        return Reply(status=404)


class Sidra:
    def __init__(self, world):
        self.world = world
        self.limit = 50_000

    def __call__(self, request):
        form = r"/values/t/(\d+)/n6/in n3 (\d\d)/v/([\d,]+)/p/(\d{4})-(\d{4})/(c\d+)/(\d+)"
        found = re.fullmatch(form, request.path)
        if not found or found.group(1, 6, 7) not in PRODUCTS:
            return Reply("Parâmetro incompatível com a tabela".encode(), 400)
        yields = _of_state(self.world.yields, found[2])
        yields = yields[yields["season"].between(int(found[4]), int(found[5]))]
        variables = found[3].split(",")
        if (count := len(yields) * len(variables)) > self.limit:
            words = f"Quantidade de valores solicitados: {count} excedeu o limite: {self.limit}"
            return Reply(words.encode(), 400, {"Content-Type": "text/plain"})
        product = found[7], PRODUCTS[found.group(1, 6, 7)]
        header = self._row("Valor", [(f"{name} (Código)", name) for name in HEADINGS.values()])
        rows = [self._value(row, v, product) for row in yields.itertuples() for v in variables]
        return as_json([header, *rows])

    def _value(self, row, variable, product):
        name, *unit = VARIABLES[variable]
        values = {"112": row.yield_kg_ha, "214": round(row.yield_kg_ha * row.planted_ha / 1000)}
        place = row.ibge_code, f"{row.municipality} (PR)"
        pairs = [(6, "Município"), unit, place, (variable, name), (row.season,) * 2, product]
        return self._row(values.get(variable, row.planted_ha), pairs)

    @staticmethod
    def _row(value, pairs):
        cells = [
            (key + end, str(text))
            for key, pair in zip(HEADINGS, pairs, strict=True)
            for end, text in zip("CN", pair, strict=True)
        ]
        return dict([*cells[:4], ("V", str(value)), *cells[4:]])


class Sicor:
    """Refuses `+` for a space and any paging, and cuts replies at 5,000 rows without a word."""

    def __init__(self, world):
        self.world = world

    def __call__(self, request):
        query = request.query
        if request.path != "/CusteioMunicipioProduto":
            return Reply(status=404)
        if {"$skip", "$count", "$apply"} & query.keys():
            return Reply(b"Erro desconhecido", 500)
        terms = [
            re.fullmatch(r"(\w+) (eq|le|gt|ge) '(.*)'", term)
            for term in query["$filter"].split(" and ")
        ]
        if "+" in request.target or not all(terms):
            return Reply(b"The types 'Edm.Boolean' and 'Edm.String' are not compatible.", 400)
        rows = [
            row
            for row in self.world.credit
            if all(row[t[1]] and getattr(operator, t[2])(row[t[1]], t[3]) for t in terms)
        ]
        return as_json(
            {"@odata.context": "$metadata", "value": rows[: min(int(query["$top"]), 5000)]}
        )
