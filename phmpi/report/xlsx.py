"""Write sheets as an xlsx file, a column at a time, which is far quicker than cell by cell.

There is no way here to write a formula or a link, so text stays text.
"""

import io
import math
import re
import textwrap
import zipfile
from collections.abc import Sequence
from html import escape

import numpy as np

from phmpi.arrays import Array, Ints
from phmpi.report.columns import PLAIN, PROSE, TEXT, Cell, Coded, Column, Sheet, Shown

TOP = 3  # rows above the cells: the title, the columns' notes and their headings
MOST_LETTERS = 32_767  # in a cell
LINE, TALLEST = 15, 409  # the height of a row, in points
SCHEMA = "http://schemas.openxmlformats.org"
MAIN = f'xmlns="{SCHEMA}/spreadsheetml/2006/main"'
LINK = f"{SCHEMA}/officeDocument/2006/relationships"
TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
WRAPPED = 'applyAlignment="1"><alignment horizontal="left" vertical="{}" wrapText="1"/></xf>'
STYLES = {
    PLAIN: '<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>',
    TEXT: '<xf numFmtId="49" fontId="0" fillId="0" borderId="0" quotePrefix="1"/>',
    PROSE: '<xf numFmtId="0" fontId="0" fillId="0" borderId="0" ' + WRAPPED.format("top"),
    "title": '<xf numFmtId="0" fontId="1" fillId="0" borderId="0"/>',
    "note": '<xf numFmtId="0" fontId="2" fillId="0" borderId="0" ' + WRAPPED.format("top"),
    "heading": '<xf numFmtId="0" fontId="3" fillId="2" borderId="0" ' + WRAPPED.format("bottom"),
}
FONTS = ('<sz val="11"/>', '<b/><sz val="13"/>', '<i/><sz val="11"/>')
FONTS_ON_INK = ('<b/><sz val="11"/><color rgb="FFFFFFFF"/>',)
FILLS = ('"none">', '"gray125">', '"solid"><fgColor rgb="FF17324D"/>')


def workbook(sheets: Sequence[Sheet]) -> bytes:
    book, image = _Book(), io.BytesIO()
    parts = {f"worksheets/sheet{n}": book.sheet(each) for n, each in enumerate(sheets, 1)}
    kinds = dict.fromkeys(parts, "worksheet") | {"styles": "styles"}
    kinds["sharedStrings"] = "sharedStrings"
    parts |= {"styles": book.styles(), "sharedStrings": book.strings(), "workbook": _list(sheets)}
    types = "".join(
        f'<Override PartName="/xl/{name}.xml" ContentType="{TYPE}.{kind}+xml"/>'
        for name, kind in (kinds | {"workbook": "sheet.main"}).items()
    )
    files = {
        "[Content_Types].xml": f'<Types xmlns="{SCHEMA}/package/2006/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _links({"xl/workbook": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _links(kinds),
        **{f"xl/{name}.xml": text for name, text in parts.items()},
    }
    with zipfile.ZipFile(image, "w") as archive:
        for name, text in files.items():
            whole = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{text}'
            archive.writestr(zipfile.ZipInfo(name), whole, zipfile.ZIP_DEFLATED, 1)
    return image.getvalue()


def _links(kinds: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{LINK}/{kind}" Target="{name}.xml"/>'
        for n, (name, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{SCHEMA}/package/2006/relationships">{links}</Relationships>'


def _list(sheets: Sequence[Sheet]) -> str:
    listed = printed = ""
    for n, sheet in enumerate(sheets):
        state = "hidden" if sheet.hidden else "visible"
        listed += (
            f'<sheet name="{sheet.name}" sheetId="{n + 1}" state="{state}" r:id="rId{n + 1}"/>'
        )
        printed += f'<definedName name="_xlnm.Print_Titles" localSheetId="{n}">'
        printed += f"'{sheet.name}'!${TOP}:${TOP}</definedName>"
    return (
        f'<workbook {MAIN} xmlns:r="{LINK}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{listed}</sheets><definedNames>{printed}</definedNames></workbook>"
    )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _width(column: Column) -> int:
    cells = column.cells.texts if isinstance(column.cells, Coded) else column.cells
    texts = () if isinstance(cells, np.ndarray) else cells[:300]
    longest = max((len(each) for each in texts if isinstance(each, str)), default=0)
    return min(max(longest, len(column.heading) // 2, 12) + 2, 90 if column.style == PROSE else 60)


def _heights(columns: Sequence[Column], widths: Sequence[int]) -> dict[int, int]:
    """Return the points of the rows whose text wraps, since not every spreadsheet sizes them."""
    lines: dict[int, int] = {}
    for column, width in zip(columns, widths, strict=True):
        prose = column.cells if column.style == PROSE and isinstance(column.cells, list) else ()
        for row, text in enumerate((column.note, column.heading, *prose), 1):
            if isinstance(text, str) and len(text) > width - 2:
                lines[row] = max(lines.get(row, 1), len(textwrap.wrap(text, width - 2)))
    return {row: min(LINE * count, TALLEST) for row, count in lines.items()}


class _Book:
    """Numbers the texts and the styles that the sheets share."""

    def __init__(self) -> None:
        self._texts: dict[str, int] = {}
        # The cells of each list of texts, which is held so that its id stays its own.
        self._coded: dict[tuple[int, str], tuple[Sequence[str], Array, Array]] = {}
        self._styles = {name: n for n, name in enumerate(STYLES)}

    def sheet(self, sheet: Sheet) -> str:
        columns, last = sheet.columns, _letters(len(sheet.columns) - 1)
        count = TOP + max(len(column.cells) for column in columns)
        numbers = np.array([f'{n}"' for n in range(1, count + 1)], object)
        rows: list[Ints] = [np.arange(count)]
        cells, sizes = ['<row r="' + numbers + ">"], list(map(_width, columns))
        for row, height in _heights(columns, sizes).items():
            cells[0][row] = f'<row r="{row + 1}" ht="{height}">'
        for n, column in enumerate(columns):
            top = (sheet.title * (n == 0), "title"), (column.note, "note")
            above = [self._cell(*each) for each in (*top, (column.heading, "heading"))]
            for first, (at, own) in ((0, _filled(above)), (TOP, self._cells(column))):
                rows.append(at + first)
                cells.append(f'<c r="{_letters(n)}' + numbers[at + first] + own)
        order = np.argsort(np.concatenate([*rows, rows[0]]), kind="stable")
        data = "".join(np.concatenate([*cells, np.full(count, "</row>", object)])[order])
        widths = "".join(
            f'<col min="{n}" max="{n}" width="{size}" customWidth="1"/>'
            for n, size in enumerate(sizes, 1)
        )
        return (
            f'<worksheet {MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
            f'<dimension ref="A1:{last}{count}"/><sheetViews><sheetView workbookViewId="0">'
            f'<pane xSplit="1" ySplit="{TOP}" topLeftCell="B{TOP + 1}" activePane="bottomRight" '
            f'state="frozen"/></sheetView></sheetViews><cols>{widths}</cols>'
            f"<sheetData>{data}</sheetData>"
            + f'<autoFilter ref="A{TOP}:{last}{count}"/>' * sheet.filtered
            + '<pageSetup orientation="landscape" fitToHeight="0"/></worksheet>'
        )

    def _cells(self, column: Column) -> tuple[Ints, Array]:
        """Return the rows that are not blank, and their cells' XML from after the address."""
        cells, style = column.cells, column.style
        if isinstance(cells, Coded):
            if (key := (id(cells.texts), style)) not in self._coded:
                each = np.array([self._cell(text, style) for text in cells.texts], object)
                self._coded[key] = cells.texts, each, each.astype(bool)
            _, ends, filled = self._coded[key]
            at = np.flatnonzero(filled[cells.codes])
            return at, ends[cells.codes[at]]
        if isinstance(cells, np.ndarray):
            at, start = np.flatnonzero(np.isfinite(cells)), f' s="{self._style(style)}"><v>'
            values, place = np.unique(cells[at], return_inverse=True)
            return at, np.array([f"{start}{x:.15g}</v></c>" for x in values.tolist()], object)[
                place
            ]
        return _filled([self._cell(cell, style) for cell in cells])

    def _cell(self, cell: Cell, style: str) -> str:
        if isinstance(cell, Shown):
            style, cell = cell.style, cell.value
        if isinstance(cell, str):
            number = self._texts.setdefault(cell, len(self._texts))
            return f' s="{self._style(style)}" t="s"><v>{number}</v></c>' if cell else ""
        if cell is None or not math.isfinite(cell):
            return ""
        return f' s="{self._style(style)}"><v>{float(cell)!r}</v></c>'

    def _style(self, name: str) -> int:
        return self._styles.setdefault(name, len(self._styles))

    def strings(self) -> str:
        texts = (escape(_writable(text[:MOST_LETTERS]), False) for text in self._texts)
        listed = "".join(f'<si><t xml:space="preserve">{text}</t></si>' for text in texts)
        return f"<sst {MAIN}>{listed}</sst>"

    def styles(self) -> str:
        own = dict(enumerate(list(self._styles)[len(STYLES) :], 164))  # the first free number
        lists = {
            "numFmts": [f'<numFmt numFmtId="{n}" formatCode="{escape(own[n])}"/>' for n in own],
            "fonts": [f'<font>{f}<name val="Calibri"/></font>' for f in FONTS + FONTS_ON_INK],
            "fills": [f"<fill><patternFill patternType={f}</patternFill></fill>" for f in FILLS],
            "borders": ["<border><left/><right/><top/><bottom/><diagonal/></border>"],
            "cellStyleXfs": [STYLES[PLAIN]],
            "cellXfs": [
                *STYLES.values(),
                *(STYLES[PLAIN].replace('"0"', f'"{n}" applyNumberFormat="1"', 1) for n in own),
            ],
            "cellStyles": ['<cellStyle name="Normal" xfId="0" builtinId="0"/>'],
        }
        parts = (f'<{tag} count="{len(x)}">{"".join(x)}</{tag}>' for tag, x in lists.items() if x)
        return f"<styleSheet {MAIN}>{''.join(parts)}</styleSheet>"


def _filled(cells: list[str]) -> tuple[Ints, Array]:
    every = np.array(cells, object)
    at = np.flatnonzero(every.astype(bool))
    return at, every[at]


def _writable(text: str) -> str:
    return UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
