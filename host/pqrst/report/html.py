"""Fills the templates in pages/. Everything is inlined, every value is escaped, and only our own script may run."""

import base64
import hashlib
import math
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

_SHARED_SCRIPTS = ("draw.js", "paper.js", "charts.js")


def asset(name: str) -> str:
    return (files(__package__) / "pages" / name).read_text(encoding="utf-8")


def render(page: str, *, scripts: tuple[str, ...] = (), served: bool = False, **values: Any) -> bytes:
    """The page `page`.html. Only one that is `served` may make requests, and only to its own server."""
    script = "\n".join(map(asset, _SHARED_SCRIPTS + scripts)) if scripts else ""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{digest}'"
    policy += "; connect-src 'self'" * served
    template = _environment().get_template(f"{page}.html")
    # A file name that is not valid Unicode must not cost the page.
    return template.render(script=script, style=asset("style.css"), policy=policy, **values).encode(errors="replace")


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    parts = ((minutes // 60, "h"), (minutes % 60, "min"), (rest * (minutes < 60), "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def number(value: float | None, digits: int = 0) -> str:
    """A dash for what was not measured, and a true minus sign."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{round(round(value, 3), digits) + 0.0:,.{digits}f}".replace("-", "−")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "number": number}
    environment.filters["plain"] = lambda value: f"{value:g}".replace("-", "−")
    environment.filters["words"] = lambda key: key.replace("_", " ").title().replace(" De ", " de ")
    return environment
