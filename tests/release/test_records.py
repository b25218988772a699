"""`tao-model.ipynb` is the code and output of a chapter of release 0.1, without its pictures."""

import shutil
from pathlib import Path

from xva.study import scorecard
from xva.study.records import MIME, records
from xva.study.sources import read

NOTEBOOK = Path(__file__).parent / "0.1/tao-model.ipynb"


def test_the_releases_records_open_whole():
    notebook = read(NOTEBOOK)
    outputs = [o.get("data", {}) for cell in notebook.cells for o in cell.outputs]
    for kind in ("claim", "check", "figure", "values"):
        stored = [data[MIME] for data in outputs if data.get(MIME, {}).get("kind") == kind]
        assert stored and records(notebook, kind) == stored


def test_the_releases_claims_join_a_scorecard_without_passing_for_quotations(tmp_path, monkeypatch):
    (tmp_path / "book").mkdir()
    shutil.copy(NOTEBOOK, tmp_path / "book/old.ipynb")
    (tmp_path / "_toc.yml").write_text("root: book/old\n", encoding="utf-8")
    card = scorecard.claims(tmp_path).set_index("anchor")
    for record in records(read(NOTEBOOK), "claim"):
        del record["format"], record["kind"]
        assert card.loc[record.pop("anchor")][list(record)].to_dict() == record
    shown = []
    monkeypatch.setattr(scorecard, "emit", shown.append)
    scorecard.listing(card.reset_index())
    assert "11.00168" in shown[0] and "The paper prints" not in shown[0]
