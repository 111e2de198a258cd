"""What is wrong with a study's value, in the language now spoken."""

from pydantic_core import ErrorDetails

from rsloss.speech import tr


def remedy_for(fault: ErrorDetails) -> str:
    """The validator words its own faults in English only, so they are worded here by their type."""
    kind, terms = fault["type"], dict(fault.get("ctx", {}))
    if kind == "value_error":
        return fault["msg"].removeprefix("Value error, ").rstrip(".")
    if kind == "literal_error":
        choices = terms["expected"].replace(" or ", f" {tr('or')} ")
        return tr("it should be {choices}", choices=choices)
    bound = next(iter(terms.values()), None)
    by_kind = {
        "greater_than": tr("it should be greater than {bound}", bound=bound),
        "greater_than_equal": tr("it should be {bound} or more", bound=bound),
        "less_than": tr("it should be less than {bound}", bound=bound),
        "less_than_equal": tr("it should be {bound} or less", bound=bound),
        "too_short": tr("give {bound} or more values", bound=terms.get("min_length")),
        "too_long": tr("give {bound} values or fewer", bound=terms.get("max_length")),
    }
    by_type = {
        ("int",): tr("it should be a whole number"),
        ("float", "finite"): tr("it should be a number, written with a decimal point"),
        ("bool",): tr("it should be true or false"),
        ("string",): tr("it should be text in quotes"),
        ("tuple", "list"): tr("it should be a list, in square brackets"),
        ("dict", "model"): tr("it should be a table of keys"),
        ("date",): tr("write a date as 2022-02-02"),
    }
    wanted = (words for types, words in by_type.items() if kind.partition("_")[0] in types)
    return by_kind.get(kind) or next(wanted, tr("this key takes no such value; see the manual"))
