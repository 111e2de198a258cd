import hashlib
import json
import os

import pytest

from rsloss.errors import InputError
from rsloss.sources.downloads import Store, open_store


def save(store, value, **options):
    source = {"publisher": "Simulated", "sources": ["https://example.org/a"], "request": "a"}
    store.save_json("a.json", value, **source | options)


def test_each_file_is_recorded_with_its_source_date_and_hash(store):
    save(store, [1])
    entry = json.loads((store.folder / "sources.jsonl").read_text())
    assert entry["sha256"] == hashlib.sha256(b"[1]").hexdigest()
    assert (entry["file"], entry["sources"]) == ("a.json", ["https://example.org/a"])
    assert entry["fetched"].endswith("+00:00")
    assert Store(store.folder).has("a.json", "a")
    assert not store.has("a.json", "another request")


@pytest.mark.parametrize("downloaded_first", [False, True])
def test_a_file_that_the_user_made_or_edited_is_never_replaced(store, downloaded_first):
    if downloaded_first:
        save(store, [1])
    (store.folder / "a.json").write_text("mine")
    with pytest.raises(InputError, match="your own file or was edited"):
        save(store, [2])
    assert (store.folder / "a.json").read_text() == "mine"


def test_a_kill_between_record_and_move_leaves_the_old_file_ours(store):
    save(store, [1])
    save(store, [2], request="b")
    (store.folder / "a.json").write_text("[1]")
    with (store.folder / "sources.jsonl").open("a") as record:
        record.write('{"file": "a.js')
    reopened = Store(store.folder)
    assert reopened.entry("a.json").request == "a"
    save(reopened, [3], request="c")
    assert Store(store.folder).has("a.json", "c")


def test_an_unsettled_file_is_renewed_on_another_day(store):
    save(store, [1], settled=False)
    assert store.has("a.json", "a")
    record = store.folder / "sources.jsonl"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"fetched": "2020-01-01"}))
    assert not Store(store.folder).has("a.json", "a")


def test_a_foreign_file_under_the_record_s_name_is_left_alone(tmp_path):
    (tmp_path / "sources.jsonl").write_text("my notes\n")
    with pytest.raises(InputError, match="not written by rsloss"):
        Store(tmp_path)


def test_two_fetches_cannot_share_a_folder(store):
    with pytest.raises(InputError, match="another fetch"), open_store(store.folder):
        pass


def test_old_pieces_are_not_resumed_from(tmp_path):
    piece = Store(tmp_path).scratch("old.piece")
    piece.write_text("[]")
    os.utime(piece, (0, 0))
    with open_store(tmp_path):
        assert not piece.exists()
