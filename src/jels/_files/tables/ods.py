"""What calamine does not tell of an .ods file before it has filled in every cell."""

from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat


@dataclass
class Outline:
    """How far a sheet's values reach, and its merged cells: column, top and bottom."""

    height: int = 0
    width: int = 0
    merged: list[tuple[int, int, int]] = field(default_factory=list)


def outlines(content: IO[bytes]) -> dict[str, Outline]:
    """The outline of each sheet in content.xml, by its title."""
    sheets, sheet = {}, Outline()
    row = next_row = column = 0

    def start(tag: str, about: dict[str, str]) -> None:
        nonlocal sheet, row, next_row, column
        if tag in ("table:table-cell", "table:covered-table-cell"):
            if (rows := int(about.get("table:number-rows-spanned", 1))) > 1:
                sheet.merged.append((column, row, row + rows - 1))
            column += int(about.get("table:number-columns-repeated", 1))
            if any(name.startswith(("office:", "table:formula")) for name in about):
                sheet.height, sheet.width = next_row, max(sheet.width, column)
        elif tag == "table:table-row":
            row, column = next_row, 0
            next_row += int(about.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            sheet = sheets[about.get("table:name", "")] = Outline()
            next_row = 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(content)
    return sheets
