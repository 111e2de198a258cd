"""Where every real of the book went."""

from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Section, Text, table_block


def section(c: Context) -> Section:
    t, found = c.t, c.found
    blocks: list[Block] = []
    if found.reconciled:
        steps = found.reconciled.reconciliation
        amounts = steps.set_index("step")["sum_insured"]
        shown = steps[(steps["rows"] > 0) | steps["step"].isin(["read", "modelled"])]
        blocks.append(
            table_block(
                t,
                "reconciliation",
                shown,
                ["step", "rows", "sum_insured"],
                title=t("From the files to the results"),
                reading=t(
                    "The results cover {modelled:money} of the {read:money} in the files. Each "
                    "line between the first and the last is a deduction.",
                    modelled=amounts["modelled"],
                    read=amounts["read"],
                ),
                wide=False,
            )
        )
    products = found.insured and found.insured.products
    if found.insured is None and found.grouped:
        products = found.grouped.products_by_crop
    if products is not None:
        columns = ["crop", "product", "policies", "sum_insured", "premium", "wording"]
        blocks.append(
            table_block(
                t,
                "products",
                products,
                [*columns, "deductible_basis", "treatment", "expected_loss_ratio"],
                title=t("Products and their wordings"),
                reading=t("Hold each against your conditions. [products] in the study changes it."),
            )
        )
    if found.reconciled and found.sources:
        unread = found.sources.columns.query("input == 'exposure' and used_as == ''")["header"]
        line = (
            t("Not read: {headers}. See columns.csv.", headers=", ".join(unread.unique()))
            if len(unread)
            else t("Every column of the book was read.")
        )
        blocks.append(Text(title=t("The book's columns"), lines=[line], wide=False))
    return Section("book", t("The book"), blocks)
