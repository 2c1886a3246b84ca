"""A MkDocs hook that gives each linked example, scenario or source file a page in the site.

The manual links to them by relative paths, which work in the repository but lead out of the site.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
LINK = re.compile(r"(?<=\]\()\.{0,2}[\w./-]+(?=\))")


def on_files(files: Files, config: MkDocsConfig) -> None:
    for page in files.documentation_pages():
        folder = (DOCS / page.src_uri).parent
        for link in set(LINK.findall(page.content_string)):
            target = (folder / link).resolve()
            # A missing target is left for MkDocs to report.
            if target.exists() and (DOCS not in target.parents or target.suffix == ".py"):
                uri = _add_page(target, files, config)
                new = Path(os.path.relpath(DOCS / uri, folder)).as_posix()
                page.content_string = page.content_string.replace(f"]({link})", f"]({new})")


def _add_page(target: Path, files: Files, config: MkDocsConfig) -> str:
    name = target.relative_to(ROOT).as_posix()
    uri = f"source/{name}.md"
    if target.is_dir():
        body = "\n".join(f"- `{child.name}`" for child in sorted(target.glob("[!._]*")))
    else:
        body = f"````{target.suffix[1:]}\n{target.read_text(encoding='utf-8')}````"
    if uri not in files.src_uris:
        content = f"---\nsearch: {{exclude: true}}\n---\n# `{name}`\n\n{body}\n"
        files.append(File.generated(config, uri, content=content))
    return uri
