"""The layers of docs/architecture.md, and the links between the pages."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FORBIDDEN = {
    "engine": (
        "click",
        "rich",
        "idt_cli.commands",
        "idt_cli.reports",
        "idt_cli.pipelines",
        "idt_cli.formats",
    ),
    "formats": (
        "click",
        "rich",
        "idt_cli.commands",
        "idt_cli.reports",
        "idt_cli.pipelines",
        "idt_cli.engine",
    ),
    "pipelines": ("click", "rich", "idt_cli.commands", "idt_cli.reports"),
    "reports": ("click", "idt_cli.commands", "idt_cli.engine"),
}
PAGES = [ROOT / "README.md", ROOT / "sample_data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_go_one_way(layer):
    sources = list((ROOT / "idt_cli" / layer).rglob("*.py"))
    assert sources
    wrong = [
        (path.name, name)
        for path in sources
        for name in imported_by(path)
        if name.startswith(FORBIDDEN[layer])
    ]
    assert wrong == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
