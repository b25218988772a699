"""A Sphinx extension that draws the notebooks' slider charts, with no kernel and no network."""

import html
import json
from pathlib import Path
from typing import Any

import vl_convert

from xva.study.explorers import CHART

BUNDLE = "vega.js"


def _as_html(app: Any, _: str, source: list[str]) -> None:
    """Put each chart's specification on its page. Other builders show its still picture."""
    if app.builder.format != "html" or f'"{CHART}"' not in source[0]:
        return
    notebook = json.loads(source[0])
    for output in (o for cell in notebook["cells"] for o in cell.get("outputs", [])):
        if spec := output.get("data", {}).get(CHART):
            spec["width"] = "container"  # JupyterLab's container has no width of its own
            text, name = json.dumps(spec).replace("<", r"\u003c"), html.escape(spec["description"])
            output["data"] = {
                "text/html": f'<div class="explorer" role="group" aria-label="{name}">'
                f'<script type="application/json">{text}</script>'
                "<noscript>This chart needs JavaScript.</noscript></div>"
            }
    source[0] = json.dumps(notebook)


def _add_scripts(app: Any, _: str, __: str, context: dict[str, Any], ___: Any) -> None:
    """The library is large, so only the pages with a chart load it."""
    if 'class="explorer"' in context.get("body", ""):
        for name in (BUNDLE, "sliders.js"):
            app.add_js_file(name, loading_method="defer")


def _write_bundle(app: Any) -> None:
    if app.builder.format == "html":
        folder = Path(app.outdir) / "_static"
        folder.mkdir(parents=True, exist_ok=True)
        # In a scope of its own, since its short names clash with those of Sphinx's scripts.
        bundle = vl_convert.javascript_bundle()  # type: ignore[call-arg]
        (folder / BUNDLE).write_text(f"(() => {{\n{bundle}\n}})();\n", encoding="utf-8")


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", _write_bundle)
    app.connect("source-read", _as_html)
    app.connect("html-page-context", _add_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
