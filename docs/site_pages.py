"""A hook of MkDocs that adds the site's pages from outside docs/, and the reference."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import rollfc as rf

ROOT = Path(__file__).parents[1]


def _reference() -> str:
    public = [getattr(rf, name) for name in sorted(rf.__all__, key=str.lower) if name != "plot"]
    public += [getattr(rf.plot, name) for name in rf.plot.__all__]
    entries = (f"::: {value.__module__}.{value.__qualname__}" for value in public)
    opening = "# Reference\n\nFirst come the names in `rf`, and after `wis` those in `rf.plot`."
    return "\n\n".join([opening, *entries])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README as the first page, the examples, and the pages beside them."""
    pages = {"index.md": ROOT / "README.md", "benchmarks/README.md": ROOT / "benchmarks/README.md"}
    pages |= {f"examples/{path.name}": path for path in (ROOT / "examples").glob("*.*")}
    for name, path in pages.items():
        text = path.read_text(encoding="utf-8")
        for opening in ("](", "](../", 'src="'):
            text = text.replace(f"{opening}docs/", opening)
        files.append(File.generated(config, name, content=text))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """On the site, the examples and the benchmarks lie beside the manual's pages."""
    return markdown.replace("](../examples/", "](examples/").replace(
        "](../benchmarks/", "](benchmarks/"
    )
