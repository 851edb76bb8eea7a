"""The tables and code blocks of the manual's pages."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def table(name, first_heading):
    lines = re.search(rf"^\| {first_heading} \|.*\n(\|.*\n)+", page(name), re.MULTILINE)[0].splitlines()
    headings, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return [dict(zip(headings, row, strict=True)) for row in rows]


def toml_blocks(name):
    return re.findall(r"```toml\n(.*?)```", page(name), re.DOTALL)


def code_block(file, containing):
    blocks = re.findall(r"^```\w+\n(.*?)^```", (ROOT / "docs" / file).read_text(), re.MULTILINE | re.DOTALL)
    (block,) = (block for block in blocks if containing in block)
    return block
