"""The page's forms: a plain label for each key of the study that they set."""

from collections.abc import Callable

from portfolio.adjusters import Assumptions
from rsloss.app.language import Language
from rsloss.app.page.forms import Field, Fields, Form, Rows
from rsloss.app.page.words import crop_names
from rsloss.app.study.sections import ContractSection, RatingSection, SimulationSection


def what_if(t: Language) -> Form:
    fields = [
        Field("name", t("Name"), "text"),
        Field(
            "like_season",
            t("Weather like the season of"),
            "season",
            t("Such as 2011/12. In season, it stands for the weeks still to come."),
        ),
        Field("yield_change", t("Change in every yield"), "percent", t("−10 is a tenth lower.")),
        Field("loss_multiplier", t("Losses multiplied by"), hint=t("1.2 is a fifth more.")),
        Field("farm_spread", t("Farm spread"), "percent", t("Empty keeps the study's.")),
    ]
    start = {"name": t("Yields a tenth lower"), "yield_change": -0.1}
    hint = t(
        "A scenario changes one thing or several. Each is shown beside the study as it stands."
    )
    rows = Rows("what_if", fields, {"": (t("Scenario"), t("Add a scenario"), start)}, hint)
    return Form(t, {"": [rows]})


def _treaties(t: Language) -> Rows:
    quota, stop = "quota_share", "stop_loss"
    sizes = [
        ("attachment", t("Attachment"), t("Where the reinsurer starts to pay.")),
        ("limit", t("Limit"), t("The most that it pays above that.")),
        ("price", t("Quoted price"), t("Optional.")),
    ]
    layers = Rows(
        "layers",
        [
            *(Field(key, label, "size") for key, label, _ in sizes),
            Field("share", t("Share placed"), "percent", default=1),
        ],
        {"": (t("Layer"), t("Add a layer"), {"attachment": 1.5, "limit": 1})},
        t("For several layers, leave the attachment, limit, price and share above empty."),
        only=stop,
        rare=True,
        inline=True,
    )
    scale = Rows(
        "sliding_commission",
        [
            Field("loss_ratio", t("At a loss ratio of"), "percent"),
            Field("commission", t("Commission"), "percent"),
        ],
        {"": (t("Point of the scale"), t("Add a point of a sliding commission"), {})},
        t("A sliding scale has two points or more, and takes the place of the commission above."),
        only=quota,
        rare=True,
        inline=True,
    )
    of_quota = {
        "profit_commission.share": t("Profit commission"),
        "profit_commission.margin": t("Reinsurer's margin before it"),
        "cap": t("Cap on the ceded loss ratio"),
        "corridor.from": t("Loss corridor from"),
        "corridor.to": t("Loss corridor to"),
        "corridor.share": t("Cedant's share of the corridor"),
    }
    bases = [("loss_ratio", t("% of premium")), ("amount", t("Money"))]
    fields: list[Field | Rows] = [
        Field("basis", t("Terms are in"), "choice", "", "loss_ratio", bases, only=stop),
        *(Field(key, label, "size", hint, only=stop) for key, label, hint in sizes),
        Field("share", t("Share placed"), "percent", default=1, only=stop),
        Field("share", t("Share ceded"), "percent", only=quota),
        Field("commission", t("Commission"), "percent", t("Of the ceded premium."), only=quota),
        Field("applies_to.state", t("Only these states"), "list", t("Such as PR; MS."), rare=True),
        Field(
            "applies_to.crop", t("Only these crops"), "several", choices=crop_names(t), rare=True
        ),
        *(Field(key, label, "percent", only=quota, rare=True) for key, label in of_quota.items()),
        scale,
        layers,
    ]
    starts = {
        quota: (
            t("Quota share"),
            t("Add a quota share"),
            {"type": quota, "share": 0.5, "commission": 0.25},
        ),
        stop: (
            t("Stop loss"),
            t("Add a stop loss"),
            {"type": stop, "attachment": 1.5, "limit": 2},
        ),
    }
    return Rows("reinsurance", fields, starts, t("Treaties apply in this order."))


def reinsurance(t: Language) -> Form:
    programmes = Rows(
        "programmes",
        [Field("name", t("Name"), "text"), _treaties(t)],
        {"": (t("Structure"), t("Add a structure"), {"name": t("Alternative")})},
        t(
            "Each structure is run on the same simulated seasons as the treaties in force. "
            "One with no treaty is the book with no cover."
        ),
    )
    capital = Field(
        "rating.cost_of_capital",
        t("Cost of capital"),
        "percent",
        t("A year. With it, each layer gets a technical price."),
    )
    groups: dict[str, Fields] = {
        t("Treaties in force"): [_treaties(t)],
        t("Structures to compare"): [programmes],
        t("Pricing"): [capital],
    }
    return Form(t, groups, lambda e: ["simulation"] if e["reinsurance"] or e["programmes"] else [])


def adjusters(t: Language) -> Form:
    def rate(key: str, label: str, hint: str = "", *, rare: bool = False) -> Field:
        usual = getattr(Assumptions, key)
        return Field(f"adjusters.{key}", label, hint=hint, default=usual, rare=rare)

    fields = [
        Field("adjusters.head_count", t("Adjusters"), hint=t("Empty works out how many you need.")),
        rate("deadline_days", t("Days to settle a claim")),
        Field(
            "adjusters.bases",
            t("Bases"),
            "places",
            t("Municipalities, such as Cascavel; Maringá. Empty chooses them for you."),
        ),
        rate("days_per_week", t("Working days a week")),
        rate("hours_per_day", t("Hours a day")),
        rate("visit_hours", t("Hours at each farm"), t("With the paperwork.")),
        rate("catch_up_days", t("Days to clear overdue claims"), rare=True),
        Field(
            "adjusters.holidays",
            t("Holidays"),
            "dates",
            t("Such as 01/03/2022; 15/04/2022."),
            rare=True,
        ),
        rate("ha_per_hour", t("Hectares in each further hour"), rare=True),
        rate("trip_days", t("Days in a trip"), rare=True),
        rate("speed_km_h", t("Speed on the road (km/h)"), rare=True),
        rate("reach_km", t("Farthest journey from a base (km)"), rare=True),
        rate("base_spacing_km", t("Least distance between bases (km)"), rare=True),
    ]
    return Form(t, {"": fields}, lambda _: ["adjusters"])


def settings(t: Language) -> Form:
    answers = [(True, t("yes")), (False, t("no"))]
    formats = [("plain", t("Commas and decimal points")), ("excel_br", t("For Excel in Brazil"))]
    study = [
        Field("study.name", t("Name"), "text"),
        Field("study.scope", t("States"), "places", t("Such as PR; MS.")),
        Field(
            "study.breakdown",
            t("Break the figures down by"),
            "list",
            t("Headers of your book, with a semicolon between them."),
        ),
        Field("study.csv", t("CSV files"), "choice", "", "plain", formats),
        Field("study.simulated", t("Label the data as simulated"), "choice", "", False, answers),
    ]
    reserve = [
        Field(
            "reserve.notices_until",
            t("Claims can be notified until"),
            "day",
            t("A date, or a number of days after each cover ends."),
            30,
        ),
        Field("reserve.learn", t("Learn from the claims so far"), "choice", "", True, answers),
        Field(
            "reserve.expense_per_claim",
            t("Expense of each claim"),
            hint=t("Where the register gives none."),
        ),
    ]
    model = [
        Field(
            "contract.farm_spread",
            t("Farm spread"),
            "percent",
            t("How far farms' yields lie from their municipality's. It weighs heavily."),
            ContractSection().farm_spread,
        ),
        Field(
            "contract.coverage",
            t("Coverage levels to compare (%)"),
            "percents",
            t("Policies are also settled on their own terms. Fewer levels run sooner."),
            ContractSection().coverage,
        ),
        Field(
            "simulation.seasons",
            t("Seasons to simulate"),
            hint=t("Fewer run sooner, and give a rougher tail."),
            default=SimulationSection().seasons,
        ),
        *(
            Field(key, label, hint=t("0 skips them, and runs sooner."), default=usual, rare=True)
            for key, label, usual in (
                ("rating.resamples", t("Resamples for rates' ranges"), RatingSection().resamples),
                (
                    "simulation.resamples",
                    t("Resamples for the tail's ranges"),
                    SimulationSection().resamples,
                ),
            )
        ),
    ]
    return Form(t, {t("Study"): study, t("Reserve"): reserve, t("Model"): model})


FORMS: dict[str, Callable[[Language], Form]] = {
    "what_if": what_if,
    "reinsurance": reinsurance,
    "adjusters": adjusters,
    "settings": settings,
}
