"""Reading back what a workbook shows."""

import re
import zipfile

from python_calamine import CalamineWorkbook


def sheets(path):
    with CalamineWorkbook.from_path(path) as workbook:
        return {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in workbook.sheet_names
        }


def is_entry(rows, index):
    """A labelled cell has one value beside it, and so has a table of one column, which has rows below it."""
    return rows[index][3] == "" and not isinstance(rows[index + 1][2], float)


def grid(rows, corner, width):
    """The panel's table that is headed `corner`, as {label: {header: figure}}."""
    top = next(
        index for index, row in enumerate(rows) if row[1] == corner and row[2] != "" and not is_entry(rows, index)
    )
    found = {}
    for row in rows[top + 1 :]:
        if row[1] == "":
            break
        found[row[1]] = dict(zip(rows[top][2 : 2 + width], row[2:], strict=False))
    return found


def parts(path, folder):
    with zipfile.ZipFile(path) as package:
        return [
            package.read(name).decode() for name in package.namelist() if re.fullmatch(rf"xl/{folder}/\w+\.xml", name)
        ]


def chart_titles(path):
    return [re.search(r"<c:title>.*?<c:v>(.*?)</c:v>", chart)[1] for chart in parts(path, "charts")]


def formulas(path):
    return [re.findall(r"<f\b[^>]*>(.*?)</f>", sheet) for sheet in parts(path, "worksheets")]
