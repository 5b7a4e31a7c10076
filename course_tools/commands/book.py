"""Build the book into _build/html (needs a checkout and the 'book' extra).

A warning is an error. A notebook runs again only if its code, its data or the library has changed.
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from course_tools.book import pdf
from course_tools.book.built_book import BuiltBook
from course_tools.book.pdf.chromium import launched
from course_tools.errors import CommandError
from course_tools.requirements import find_checkout, require_extra

TOC = "book/_toc.yml"
LINKS_TO_OTHER_PAGES = ["myst.xref_missing", "ref", "bibtex.key_not_found"]
EDITIONS = {  # the flags of the further editions, and their help
    "lite": "add JupyterLite, which runs the notebooks in a browser (needs the 'lite' extra)",
    "slides": "also make a deck of slides from each chapter",
    "pdf": "also make one PDF to print (needs Chromium)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        metavar="TEXT",
        nargs="+",
        action="extend",
        default=[],
        help="preview only the pages with this in their path, such as 05 or book/api; "
        "links to other pages are not checked",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="build into DIR/html (default: _build, or _build/preview with --only)",
    )
    for flag, about in EDITIONS.items():
        parser.add_argument(f"--{flag}", action="store_true", help=about)
    parser.add_argument(
        "--pyodide",
        metavar="DIR",
        type=lambda text: Path(text).expanduser(),
        help="with --lite: copy Python from this unpacked Pyodide distribution, "
        "so that the site makes no outside request",
    )


def run(args: argparse.Namespace) -> int:
    checkout = find_checkout("book")
    _check_requirements(args)
    default = checkout / ("_build/preview" if args.only else "_build")
    html = build(checkout, args.out.expanduser().resolve() if args.out else default, args.only)
    pages = select_pages(checkout, args.only) if args.only else toc_pages(checkout)
    book = BuiltBook(checkout, html, pages)
    if args.lite:
        from course_tools.book import lite

        book.add_button(pages[0], lite.build(book, args.pyodide), "Run the course in your browser")
    if args.slides:
        from course_tools.book.slides.site import write_decks

        book.add_button(pages[0], write_decks(book), "Lecture slides")
    if args.pdf:
        from course_tools.book.pdf.printing import print_book

        print(f"{pdf.FILE}: {print_book(book, html / pdf.FILE)} pages")
        book.add_button(pages[0], pdf.FILE, "PDF to print")
    print(f"The book is ready: {(html / 'index.html').as_uri()}")
    return 0


def _check_requirements(args: argparse.Namespace) -> None:
    """Name what is missing before anything slow is done."""
    require_extra("book", "jupyter_book", "sphinx-mathjax-offline")
    if args.pyodide and not args.lite:
        raise CommandError("--pyodide is for the browser edition. Add --lite.")
    if args.lite:
        require_extra("lite", "jupyterlite_core", "jupyterlite_pyodide_kernel")
    if args.pyodide:
        from course_tools.book.lite.runtime import needed_files

        needed_files(args.pyodide)
    if args.slides:
        require_extra("book", "sphinx_revealjs")
    if args.pdf:
        require_extra("pdf", "playwright", "pypdf")
        with launched():
            pass


def build(checkout: Path, out: Path, only: Sequence[str] = ()) -> Path:
    """Build the book, or the pages that match `only`, and return the folder of its HTML."""
    import yaml
    from jupyter_book.sphinx import build_sphinx

    html, toc = out / "html", checkout / TOC
    settings: dict[str, object] = {"latex_individualpages": False}
    if only:
        first, *others = select_pages(checkout, only)
        preview: dict[str, object] = {"root": first}
        if others:
            preview["entries"] = [{"file": page} for page in others]
        toc = out / "_preview_toc.yml"
        out.mkdir(parents=True, exist_ok=True)
        toc.write_text(yaml.safe_dump(preview), encoding="utf-8")
        settings["suppress_warnings"] = ["myst.domains", *LINKS_TO_OTHER_PAGES]
    settings["external_toc_path"] = toc.as_posix()

    _remove_earlier_build(html, ours=out.is_relative_to(checkout / "_build"))
    status = build_sphinx(
        checkout,
        html,
        noconfig=True,
        path_config=checkout / "_config.yml",
        confoverrides=settings,
        freshenv=True,  # Sphinx would not repeat the warnings of a page that it has read before
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    if isinstance(status, KeyboardInterrupt):
        raise status
    if status != 0:
        raise CommandError("The book has the faults listed above. Mend them and build it again.")
    return html


def toc_pages(checkout: Path) -> list[str]:
    """The pages in the table of contents, as paths with no suffix."""
    from sphinx_external_toc.parsing import parse_toc_yaml

    return list(parse_toc_yaml(checkout / TOC))


def select_pages(checkout: Path, only: Sequence[str]) -> list[str]:
    """The pages of the book whose file has one of these texts in its path."""
    files = [page + suffix for page in toc_pages(checkout) for suffix in (".md", ".ipynb")]
    files = [file for file in files if (checkout / file).is_file()]
    texts = [text.replace("\\", "/") for text in only]
    for text in texts:
        if not any(text in file for file in files):
            raise CommandError(f"No page matches '{text}'. The pages are: {', '.join(files)}.")
    return [file.rpartition(".")[0] for file in files if any(text in file for text in texts)]


def _remove_earlier_build(html: Path, *, ours: bool) -> None:
    """Leave no page or picture of an earlier edition, and touch no folder of anybody else's."""
    marker = html / ".course-book"
    if marker.exists() or (ours and html.exists()):
        shutil.rmtree(html)
    elif html.is_dir() and any(html.iterdir()):
        raise CommandError(
            f"{html} holds files that `course book` did not write. "
            "Move them away, or name another folder with --out."
        )
    html.mkdir(parents=True, exist_ok=True)
    marker.touch()
