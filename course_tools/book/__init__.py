"""Building the book: running its notebooks, the Sphinx extensions, and the further editions."""

from pathlib import Path

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
)


def render(template: str, **values: object) -> str:
    """Fill in one of the HTML files in ``templates``."""
    return _TEMPLATES.get_template(template).render(values)
