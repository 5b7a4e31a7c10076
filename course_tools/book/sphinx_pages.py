"""Sphinx extension: formulas typeset as in JupyterLab, on pages that are light to load."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

# MathJax's other bundles. The pages load it in parts, and the slides load tex-chtml.js.
NEVER_LOADED = ("mathjax/*mml-*.js", "mathjax/tex-svg*.js", "mathjax/tex-chtml-*.js", "*/*.map")
PUNCTUATED_FORMULA = re.compile(r'<span class="math [^>]*>[^<]*</span>[.,;:?!)]+')


def typeset_as_written(app: Sphinx, doctree: nodes.document) -> None:
    r"""Keep Sphinx from wrapping a formula in ``split``, which allows no ``\tag``."""
    in_notebook = doctree["source"].endswith(".ipynb")
    for node in doctree.findall(nodes.math_block):
        formula = node.astext()
        if not node.get("nowrap") and (in_notebook or r"\tag" in formula):
            node["nowrap"] = True
            node[:] = [nodes.Text(f"\\[{formula}\n\\]")]


def mend_formulas(
    app: Sphinx, page: str, template: str, context: dict[str, str], *_: object
) -> None:
    if "body" in context:
        # A summary is raw HTML to MyST, but may hold a formula.
        body = context["body"].replace("<summary>", '<summary class="tex2jax_process">')
        # A browser may break a line after any formula, and so start the next with a full stop.
        context["body"] = PUNCTUATED_FORMULA.sub(r'<span class="unbroken">\g<0></span>', body)


def drop_unused_scripts(app: Sphinx, error: Exception | None) -> None:
    """Spare each page 1.5 MB of icons, which the theme also has as a font, and the site 17 MB."""
    for pattern in NEVER_LOADED:
        for file in Path(app.outdir, "_static").glob(pattern):
            file.unlink()
    script = Path(app.outdir, "_static", "scripts", "fontawesome.js")
    if script.is_file():
        script.write_text("// The icons come from the theme's font.\n", encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    # Spares each page 0.4 MB: MathJax then loads only the parts named in _config.yml.
    app.config.mathjax_path = "mathjax/startup.js"
    app.connect("doctree-read", typeset_as_written)
    app.connect("html-page-context", mend_formulas)
    app.connect("build-finished", drop_unused_scripts)
    app.set_html_assets_policy("always")  # a page's only formula may be in a cell's HTML output
    return {"parallel_read_safe": True, "parallel_write_safe": True}
