"""The report as one HTML file, with its styles and charts inside it and no script."""

from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from services.inventory.report import charts, document
from services.inventory.report.document import Document


def _css_text(text: str) -> Markup:
    """A CSS string in which nothing can end the string or the style element."""
    return Markup('"' + "".join(c if c.isalnum() or c == " " else f"\\{ord(c):06x} " for c in text) + '"')


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("services.inventory.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"css": _css_text, "kind": lambda value: type(value).__name__}
    return environment.get_template("report.html")


def as_html(report: Document) -> bytes:
    before, _, rest = report.page_label.partition("{page}")
    return (
        _template()
        .render(
            report=report,
            cover=report.cover,
            text=partial(document.text_of, lang=report.lang),
            picture=partial(charts.picture, lang=report.lang),
            page_words=(before, rest.removesuffix("{pages}")),
            charts=charts,
            colours=document,
        )
        .encode()
    )
