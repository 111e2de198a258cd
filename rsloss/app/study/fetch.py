"""The `[fetch]` section: what to download, and from where."""

from rsloss.app.study.values import Section


class FetchSection(Section):
    pass
