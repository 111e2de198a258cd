import subprocess
import sys
from itertools import pairwise

import pytest

from tests.conftest import PROJECT


@pytest.mark.usefixtures("reference_data")
@pytest.mark.parametrize("topic", ["forecast", "soy_map"])
def test_the_quick_topics_print_the_tables_of_their_pages(topic):
    command = [sys.executable, "-X", "utf8", PROJECT / "scripts" / "validate.py", topic]
    printed = subprocess.check_output(command, encoding="utf-8")
    page = (PROJECT / "docs" / "validation" / f"{topic}.md").read_text(encoding="utf-8")
    assert headers(printed) == headers(page) != []


def headers(markdown):
    return [line for line, rule in pairwise(markdown.splitlines()) if rule.startswith("| ---")]
