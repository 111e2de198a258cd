"""From a state to a municipality to a policy, and the search for any of them."""

from typing import Any

import pandas as pd
from flask import abort, g, redirect, render_template, request

from rsloss.app.columns import term
from rsloss.app.page import reasons
from rsloss.app.page.frame import screens, shown
from rsloss.app.page.grids import Grid, grid, state_grid
from rsloss.sources import find_state
from rsloss.sources.tables.typed_values import fold

PAGE_ROWS = 50
_PARTS = ["paid_to_date", "outstanding", "ibnr", "unexpired_risk", "sum_insured"]
_PLACES = ["municipality", "expected_ultimate", "state", "crop", *_PARTS, "yield_kg_ha"]
_POLICIES = ["policy_id", "item", "expected_ultimate", "status", "crop", "product", *_PARTS]
_CLAIMS = ["claim_id", "policy_id", "cause", "notified_on", "closed_on", "paid_to_date"]


def _page(table: str, columns: list[str], link: str, where: dict[str, Any]) -> dict[str, Any]:
    """One page of rows, in the order asked for: numbers from the largest, and text from A."""
    held = [name.replace("paid", "paid_to_date") for name in shown().columns.get(table, ())]
    sort = request.args.get("sort", "")
    sort = sort if sort in held and sort in columns else "expected_ultimate"
    is_text = sort in ("municipality", "state", "crop", "policy_id", "item", "product", "status")
    column = {"paid_to_date": "paid", "municipality": "plain_name"}.get(sort, sort)
    page = min(max(request.args.get("page", 1, int), 1), 10**6)
    where = {name: value for name, value in where.items() if value}
    clause = " AND ".join(["1", *(f"{name} = ?" for name in where)])
    rows = shown().rows(
        table,
        f"WHERE {clause} ORDER BY {column} {'ASC' if is_text else 'DESC'}, rowid LIMIT ? OFFSET ?",
        [*where.values(), PAGE_ROWS + 1, (page - 1) * PAGE_ROWS],
    )
    listed = grid(_for_show(rows[:PAGE_ROWS]), [c for c in columns if c not in where], link=link)
    return {"grid": listed, "sort": sort, "page": page, "has_more": len(rows) > PAGE_ROWS}


def _has_register() -> bool:
    return "claims" in shown().columns


def _for_show(rows: pd.DataFrame) -> pd.DataFrame:
    """With no register nothing is paid, and the ultimate is all that there is to say."""
    if _has_register():
        return rows
    return rows.drop(columns=["paid", "outstanding", "ibnr", "status"], errors="ignore")


@screens.get("/places")
def places() -> Any:
    where = {name: request.args.get(name, "") for name in ("state", "crop")}
    kinds = {name: shown().rows("places", f"GROUP BY {name}").get(name, ()) for name in where}
    state = find_state(where["state"])
    totals = shown().rows("breakdown", 'WHERE "by" = ? AND "group" = ?', ["state", where["state"]])
    return render_template(
        "places.html",
        state=state,
        figures=[] if where["crop"] else reasons.figures(g.t, _for_show(totals)),
        states=None if state else state_grid(),
        choices={
            "state": [(name, name) for name in kinds["state"] if name],
            "crop": [(name, term(g.t, name)) for name in kinds["crop"]],
        },
        **_page("places", _PLACES, "municipality", where),
    )


@screens.get("/municipality")
def municipality() -> Any:
    code = min(abs(request.args.get("code", 0, int)), 10**8)
    rows = shown().rows("places", "WHERE ibge_code = ?", [code])
    if rows.empty:
        abort(404, g.t("This valuation has no policy in that municipality."))
    crops = [
        {
            "name": term(g.t, row["crop"]),
            "figures": reasons.figures(g.t, _for_show(rows.iloc[[number]])),
            "why": list(reasons.of_place(g.t, row.dropna(), has_register=_has_register())),
        }
        for number, (_, row) in enumerate(rows.iterrows())
    ]
    return render_template(
        "municipality.html",
        place=rows.iloc[0],
        state=find_state(rows["state"].iloc[0]),
        crops=crops,
        **_page("policies", _POLICIES, "policy_id", {"ibge_code": code}),
    )


@screens.get("/policy")
def policy() -> Any:
    t, number = g.t, request.args.get("number", "")
    rows, claims, visits = (
        shown().rows(table, "WHERE policy_id = ? LIMIT 500", [number])
        for table in ("policies", "claims", "dispatch")
    )
    if rows.empty and claims.empty:
        abort(404)
    items, first = [], None
    for index, (_, row) in enumerate(rows.iterrows()):
        where = [int(row.dropna().get("ibge_code", 0)), row["crop"]]
        place = shown().rows("places", "WHERE ibge_code = ? AND crop = ?", where)
        place = place.iloc[0].dropna() if len(place) else pd.Series()
        first = place if first is None else first
        own = _for_show(rows.iloc[[index]])
        items.append(
            {
                "item": row.get("item"),
                "crop": term(t, row["crop"]),
                "figures": reasons.figures(t, own),
                "why": list(
                    reasons.of_policy(t, row.dropna(), place, has_register=_has_register())
                ),
                "terms": list(reasons.terms(t, row.dropna())),
            }
        )
    return render_template(
        "policy.html",
        number=number,
        place=first.to_dict() if first is not None else {},
        items=items,
        claims=_claim_grid(claims, [c for c in _CLAIMS if c != "policy_id"]),
        visits=grid(visits, ["claim_id", "base", "adjuster", "day", "due"]),
    )


def _claim_grid(rows: pd.DataFrame, columns: list[str]) -> Grid | None:
    rows = rows.rename(columns={"set_aside": "why"})
    return grid(rows, [*columns, "outstanding", "why", "source"], link="policy_id")


@screens.get("/search")
def search() -> Any:
    text = request.args.get("q", "").strip()

    def having(table: str, column: str, wanted: str) -> pd.DataFrame:
        if not wanted or column not in shown().columns.get(table, ()):
            return pd.DataFrame()
        clause = f"WHERE instr(lower({column}), lower(?1)) ORDER BY length({column}), {column}"
        return _for_show(shown().rows(table, f"{clause} LIMIT ?2", [wanted, PAGE_ROWS]))

    t, columns = g.t, [*_POLICIES[:3], "municipality", *_POLICIES[3:]]
    found = {
        t("Policies"): grid(having("policies", "policy_id", text), columns, link="policy_id"),
        t("Claims"): _claim_grid(having("claims", "claim_id", text), _CLAIMS),
        t("Municipalities"): grid(
            having("places", "plain_name", fold(text)), _PLACES, link="municipality"
        ),
    }
    addresses = {address for each in found.values() if each for address in each.addresses}
    if len(addresses) == 1 and all(addresses):
        return redirect(addresses.pop(), 303)
    found = {title: each for title, each in found.items() if each}
    return render_template("search.html", text=text, found=found, most=PAGE_ROWS)
