"""From a template and its contents to one HTML file."""

import base64
import hashlib
import math
from importlib import resources
from pathlib import Path

import jinja2
from markupsafe import Markup

from rollfc.common.whole_files import replacing


def _number(value: object) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return "\N{EN DASH}"
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
    return f"{value:,}" if isinstance(value, int) else str(value)


def _script() -> dict[str, str]:
    """The page's policy lets only the script with this digest run."""
    text = resources.files("rollfc.report").joinpath("templates/series_table.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return {"script": Markup(text), "script_digest": digest}


def write_html(template: str, path: Path, **contents: object) -> Path:
    """Write a page, in which all text is escaped, and return its path."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rollfc", "report/templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["number"] = _number
    page = environment.get_template(template).render(**contents, **_script())
    with replacing(path) as file:
        file.write(page.encode())
    return path
