"""The `xva` command, on a book of one cell."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from common import ROOT

from xva.publishing import command
from xva.publishing.outputs import tidy
from xva.study import contents

SCRIPT = """
import pathlib, signal, sys
from xva.publishing import command
from xva.study import contents
# As in a terminal. Tests started in the background inherit an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
contents.book_root = pathlib.Path.cwd
sys.exit(command.main(["book", *sys.argv[1:]]))
"""


def write(root, code):
    cells = [nbformat.v4.new_markdown_cell("# One"), nbformat.v4.new_code_cell(code)]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, root / "book/one.ipynb")


def start(root, *flags, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT, *flags], cwd=root, stderr=subprocess.PIPE, text=True,
        env=os.environ | {"PYTHONPATH": str(root)} | environment,
    )  # fmt: skip


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    root = tmp_path_factory.mktemp("source")
    (root / "book").mkdir()
    (root / "_toc.yml").write_text("format: jb-book\nroot: book/one\n")
    (root / "_config.yml").write_text(
        "execute: {execute_notebooks: 'off'}\n"
        "sphinx: {config: {suppress_warnings: [mystnb.unknown_mime_type]}}\n"
    )
    write(root, "print(6 * 7007)")
    before = files(root / "book")
    assert start(root).wait() == 0
    assert files(root / "book") == before
    return root


@pytest.fixture
def root(first_build, tmp_path):
    return shutil.copytree(first_build, tmp_path / "copy")


def test_a_new_build_shows_new_results_and_keeps_a_readers_file(root):
    page, notes = root / "_build/html/book/one.html", root / "_build/html/notes.txt"
    assert "42042" in page.read_text(encoding="utf-8")
    notes.write_text("mine", encoding="utf-8")
    write(root, "print(6 * 8008)")
    assert start(root).wait() == 0
    assert "48048" in page.read_text(encoding="utf-8")
    assert notes.read_text(encoding="utf-8") == "mine"


def test_a_change_in_the_package_reruns_a_chapter_and_a_change_in_its_prose_does_not(root):
    package = shutil.copytree(ROOT / "xva", root / "xva") / "inputs.py"
    runs, page = root / "runs", root / "_build/html/book/one.html"
    write(root, f"import xva\nopen({str(runs)!r}, 'a').write('x')\nxva.inputs.RATE.high * 42042")

    def build(*flags):
        assert start(root, *flags).wait() == 0
        return len(runs.read_bytes()), page.read_text(encoding="utf-8")

    assert build()[0] == 1
    source = root / "book/one.ipynb"
    source.write_bytes(source.read_bytes().replace(b"# One", b"# Retitled"))
    count, html = build()
    assert count == 1 and "Retitled" in html and ">42042\n" in html
    package.write_bytes(package.read_bytes().replace(b"Range(-1, 1,", b"Range(-1, 2,"))
    count, html = build()
    assert count == 2 and ">84084\n" in html
    assert build("--fresh")[0] == 3


def test_a_kernel_that_dies_is_named(root):
    write(root, "import os\nos._exit(1)")
    assert "one.ipynb failed: its kernel stopped" in start(root).communicate()[1]


def test_a_failing_chapter_is_named_and_the_last_book_stays(root):
    before = files(root / "_build")
    write(root, "1 / 0")
    process = start(root)
    message = process.communicate()[1]
    assert process.returncode == 1
    assert "one.ipynb failed" in message and "ZeroDivisionError" in message
    assert files(root / "_build") == before


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to a single process")
def test_ctrl_c_leaves_the_last_book_and_no_kernel(root):
    before, marker = files(root / "_build"), root / "kernel"
    write(root, f"import os, time\nos.mkdir({str(marker)!r})\ntime.sleep(600)")
    process = start(root)
    while not marker.exists():
        assert process.poll() is None
        time.sleep(0.1)
    family = psutil.Process(process.pid).children(recursive=True)
    os.kill(process.pid, signal.SIGINT)
    assert process.wait(60) == 130
    _, alive = psutil.wait_procs(family, timeout=3)
    assert family
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    assert files(root / "_build") == before


def test_a_folder_that_is_not_a_book_is_left_alone(tmp_path, capsys):
    (tmp_path / "html").mkdir()
    (tmp_path / "html/index.html").write_text("mine", encoding="utf-8")
    assert command.main(["book", str(tmp_path)]) == 1
    assert "not a build of this book" in capsys.readouterr().err
    assert (tmp_path / "html/index.html").read_text(encoding="utf-8") == "mine"


def test_without_tex_the_pdf_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert command.main(["book", str(tmp_path), "--pdf"]) == 1
    assert "texlive-xetex" in capsys.readouterr().err


def test_printed_text_is_stored_in_one_piece():
    pieces = [("stdout", "a"), ("stdout", "b"), ("stderr", "c")]
    outputs = [nbformat.v4.new_output("stream", name=name, text=text) for name, text in pieces]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=outputs)])
    stored = tidy(notebook, timings=False).cells[0].outputs
    assert [output.text for output in stored] == ["ab", "c"]


def test_refreshing_an_unchanged_chapter_changes_no_byte(tmp_path, monkeypatch):
    original, name = contents.book_root(), "book/burgard-kjaer/closeout.ipynb"
    shutil.copytree(original / "book", tmp_path / "book")
    for file in ("_toc.yml", "_config.yml"):
        shutil.copy(original / file, tmp_path)
    monkeypatch.setattr(contents, "book_root", lambda: tmp_path)
    assert command.main(["refresh", str(tmp_path / name)]) == 0

    def lines(root):  # pictures depend on the machine's fonts
        return [
            x
            for x in (root / name).read_text(encoding="utf-8").splitlines()
            if '"image/png"' not in x
        ]

    assert lines(tmp_path) == lines(original)


DRAWN = """
from xva.study.figures import panels, show
panels().plot([0, 1], [0, 1], label="line")
print("pi" in globals())
show("A line", "It rises.")
"""


def stored_outputs(root):
    (path,) = (root / "_build/.xva-outputs").iterdir()
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def test_a_readers_settings_and_kernel_change_nothing(root, tmp_path):
    write(root, DRAWN)
    assert start(root).wait() == 0
    plain, personal = stored_outputs(root), tmp_path / "personal"
    (personal / "profile_default/startup").mkdir(parents=True)
    (personal / "profile_default/startup/mine.py").write_text("from math import pi")
    (personal / "profile_default/ipython_config.py").write_text(
        'c.InteractiveShell.ast_node_interactivity = "all"'
    )
    (personal / "matplotlibrc").write_text("text.usetex: True\ntext.color: white")
    source = root / "book/one.ipynb"
    source.write_bytes(source.read_bytes().replace(b'"name": "python3"', b'"name": "my-env"'))
    settings = {"IPYTHONDIR": str(personal), "MATPLOTLIBRC": str(personal), "MPLBACKEND": "pdf"}
    assert start(root, "--fresh", **settings).wait() == 0
    assert stored_outputs(root) == plain


@pytest.mark.parametrize(("failures", "code"), [(2, 0), (3, 1)])
def test_a_kernel_that_does_not_start_is_tried_again_and_then_explained(root, failures, code):
    (root / "ipykernel_launcher.py").write_text(
        f"""
import pathlib, sys
starts = pathlib.Path({str(root / "starts")!r})
with starts.open("a") as file:
    file.write("x")
if len(starts.read_text()) <= {failures}:
    sys.exit("Address already in use")
from ipykernel import kernelapp
kernelapp.launch_new_instance()
"""
    )
    process = start(root, "--fresh")
    message = process.communicate()[1]
    assert process.returncode == code and (root / "starts").read_text() == "xxx"
    assert ("did not start" in message) == ("Address already in use" in message) == bool(code)


def test_a_failed_render_is_shown_in_any_locale_and_without_colours(root, tmp_path):
    moved = root.rename(tmp_path / "Zoë")
    source = moved / "book/one.ipynb"
    source.write_bytes(source.read_bytes().replace(b"# One", b"# One\\n[a link](nowhere.md)"))
    process = start(moved, LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0")
    message = process.communicate()[1]
    assert "Rendering failed" in message and "nowhere.md" in message and "\x1b" not in message


def test_a_stray_folder_among_the_installed_packages_does_no_harm(root):
    (root / "stray-1.0.dist-info").mkdir()
    assert start(root).wait() == 0
