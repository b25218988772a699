"""Which edits make a chapter run again."""

import shutil
from pathlib import Path

import nbformat
import pytest
from common import ROOT

import xva
from xva.publishing import reuse

NAMES = [Path("book/a/one.ipynb"), Path("book/b/two.ipynb"), Path("book/c/summary.ipynb")]


@pytest.fixture
def root(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "xva", tmp_path / "xva", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(xva, "__file__", str(tmp_path / "xva/__init__.py"))
    for name in ("book/a/data.yml", "book/b/own.csv", "book/b/shared.json", "_toc.yml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"1")
    assert rerun(tmp_path) == ["one", "two", "summary"]
    return tmp_path


def rerun(root, one="read('shared.json')"):
    store, ran = reuse.Store(root / "outputs", root), []
    for name, code in zip(NAMES, [one, "2", "3"]):
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
        if store.restore(name, notebook, name.stem == "summary") is None:
            store.keep(name, notebook, 1.0)
            ran.append(name.stem)
    return ran


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("book/a/page.md", []),
        ("book/a/data.yml", ["one", "summary"]),
        ("book/b/own.csv", ["two", "summary"]),
        ("book/b/shared.json", ["one", "two", "summary"]),
        ("_toc.yml", ["summary"]),
        ("outputs/book-b-two.json", ["two"]),
        ("xva/new.py", ["one", "two", "summary"]),
    ],
)
def test_a_file_reruns_what_depends_on_it(root, name, expected):
    (root / name).write_bytes(b"edited")
    assert rerun(root) == expected
    assert rerun(root) == []


def test_every_file_of_the_package_counts(root):
    seen = {reuse._package()}
    for path in (root / "xva").rglob("*.*"):
        if path.name != "py.typed":
            path.write_bytes(path.read_bytes() + b" ")
            assert reuse._package() not in seen, path
            seen.add(reuse._package())


def test_a_code_cell_or_a_library_reruns_what_depends_on_it(root, monkeypatch):
    assert rerun(root, one="1") == ["one", "summary"]
    (root / "new-1.0.dist-info").mkdir()
    (root / "new-1.0.dist-info/METADATA").write_bytes(b"Name: new\nVersion: 1.0\n")
    monkeypatch.syspath_prepend(root)
    assert rerun(root, one="1") == ["one", "two", "summary"]


def test_nothing_is_kept_if_the_package_changed_during_the_build(root):
    store, notebook = reuse.Store(root / "other", root), nbformat.v4.new_notebook()
    store.restore(NAMES[0], notebook, False)
    (root / "xva/new.py").write_bytes(b"")
    store.keep(NAMES[0], notebook, 1.0)
    assert not (root / "other").exists()
