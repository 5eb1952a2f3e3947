"""VBA that LibreOffice cannot run as it is, run instead on pyOpenVBA's model of Excel."""

import datetime
import re

import pytest
from pyopenvba.apps.excel import ExcelApplication

from tests.excel.twin import built_modules

# Answers each formula with the size, type and origin of its first argument.
SERVER = """Public Function CallUDF(moduleName, functionName, arguments)
    If Deaths > 0 Then
        Deaths = Deaths - 1
        Err.Raise Fault, "COM", "Automation error"
    End If
    If moduleName = "pyxva.excel.buttons" Then
        CallUDF = Array("", IIf(functionName = "begin_refresh", "1", ""), "", "", "", False, False, "")
        Exit Function
    End If
    Answers = Answers + 1
    first = arguments(0)
    CallUDF = UBound(first, 1) & "x" & UBound(first, 2) & " " & TypeName(first(1, 1)) & arguments(UBound(arguments))
End Function
"""
DLL = """Public Starts As Long
Public Answers As Long
Public Running As Boolean
Public Deaths As Long
Public Fault As Long
Public Broken As Boolean
Public Function LoadLibraryW(fileName)
    LoadLibraryW = 1
End Function
Public Function XLPyDLLActivateAuto(result, commandLine, mode)
    Set result = Nothing
    If mode = 1 Then Starts = Starts + 1
    If mode <> 0 Then Running = (mode = 1 And Not Broken)
    XLPyDLLActivateAuto = IIf(mode = 1 And Broken, 1, 0)
    If mode = 1 And Broken Then result = "Python process exited"
    If Running Then Set result = New FakeServer
End Function
"""

# A sheet under manual calculation, with one formula that copies a cell of another sheet. It is its own workbook.
SHEET = """Public Value2
Public Source
Public Worksheets
Public Function UsedRange()
    Set UsedRange = Me
End Function
Public Sub Calculate()
    If IsObject(Source) Then Value2 = Source.Value2 Else Value2 = Source
End Sub
"""


@pytest.fixture
def excel():
    modules = built_modules()
    application = ExcelApplication()
    application.add_workbook()
    for name in ("XvaCalculation", "XvaCalls", "XvaCells", "XvaFormulas", "XvaRibbon", "XvaTimer"):
        application.add_module(modules[name], name=name)
    host = modules["XvaHost"].replace("book.Date1904", "False").replace("Application.Caller", "Err")
    host = re.sub(r".*(\.Dirty|Application\.OnTime|New XvaEvents|    XvaRegisterHelpOnce).*\n", "", host)
    # The model shows hidden formulas, where Excel refuses.
    refusal = "If area.Worksheet.ProtectContents And area.Cells(1, 1).FormulaHidden Then Set area = Nothing\n"
    application.add_module(host.replace("XvaFormulasOf = area", f"{refusal}XvaFormulasOf = area"), name="XvaHost")
    bridge = re.sub(r"Private Declare.*\n", "", modules["XvaPython"]).replace("StrPtr", "CStr")
    application.add_module(bridge, name="XvaPython", kind="class")
    application.add_module(SERVER, name="FakeServer", kind="class")
    application.add_module(DLL, name="FakeDll")
    return application


def do(excel, *statements):
    excel.add_module("\n".join(["Sub Statements()", *statements, "End Sub"]), name=f"M{abs(hash(statements))}")
    excel.run(f"M{abs(hash(statements))}.Statements")


def test_dates_travel_as_numbers_with_their_first_row(excel):
    do(excel, 'Range("B3").Value = DateSerial(2026, 1, 4)', 'Range("D7").Value = 1')
    assert excel.evaluate('XVA_VALUE(Range("B3:D7"))') == "5x3 Double 3:1900 1:1900"


def test_a_range_in_several_blocks_is_refused_and_not_cut_short(excel):
    assert excel.evaluate('XVA_BOOK(Range("A1:G9,A20:G29"))').startswith("#XVA: A table must be one block")


def test_a_message_is_passed_on_with_no_call_to_python(excel):
    do(excel, 'Range("A1").Value = "#XVA: off"')
    assert [excel.evaluate(f'XVA_VALUE(Range("{cells}"))') for cells in ("A1", "A1:B2")] == ["#XVA: off"] * 2
    assert excel.evaluate("Answers") == 0


def test_a_failed_start_is_not_tried_again_by_every_cell(excel):
    start = datetime.datetime(2026, 1, 4, 9)
    excel.freeze_clock(start)
    do(excel, "Broken = True", 'Range("B2").Value = 1')
    for _ in range(3):
        assert re.match("#XVA: Python did not start.*process exited", excel.evaluate('XVA_VALUE(Range("A1:B2"))'))
    assert excel.evaluate("Starts") == 1
    do(excel, "Broken = False")
    excel.freeze_clock(start + datetime.timedelta(minutes=1))
    assert excel.evaluate('XVA_VALUE(Range("A1:B2"))').startswith("2x2")


@pytest.mark.parametrize(
    ("fault", "deaths", "starts", "answer"),
    [
        ("462", 1, 2, "2x2"),
        ("&H80010108", 1, 2, "2x2"),
        ("&H800706BE", 9, 2, "#XVA: Python did not start.*stopped twice in XVA_VALUE"),
        ("&H80004005", 1, 1, "#XVA: The add-in failed"),  # an exception in Python, whose server and training go on
    ],
)
def test_a_server_that_died_is_replaced_once(excel, fault, deaths, starts, answer):
    do(excel, f"Fault = {fault}", f"Deaths = {deaths}", 'Range("B2").Value = 1')
    assert re.match(answer, excel.evaluate('XVA_VALUE(Range("A1:B2"))'))
    assert excel.evaluate("Starts") == starts


@pytest.mark.parametrize("event", ["XvaLookAtWorkbooks", 'XvaRefresh "waiting"', "XvaOnButton New Button"])
def test_a_manual_workbook_that_does_not_use_the_add_in_is_not_calculated(excel, event):
    excel.add_module('Public Function Tag()\nTag = "recalculate"\nEnd Function', name="Button", kind="class")
    excel.add_workbook()
    own, other = (excel.sheet(workbook=book) for book in excel.workbooks())
    own.set_value("C1", "=XVA_EAD(A1)")
    for sheet in (own, other):
        sheet.set_value("A1", 1)
        sheet.set_value("B1", "=2*A1")
        assert sheet.value("B1") == 2
    do(excel, "Application.Calculation = xlCalculationManual")
    for sheet in (own, other):
        sheet.set_value("A1", 5)
    do(excel, event)
    assert (own.value("B1"), other.value("B1"), excel.dialogs) == (10, 2, [])


def test_a_change_reaches_the_sheets_that_come_before_its_own(excel):
    excel.add_module(SHEET, name="FakeSheet", kind="class")
    do(
        excel,
        "Application.Calculation = xlCalculationManual",
        "Dim a As New FakeSheet, b As New FakeSheet, c As New FakeSheet, books As New Collection",
        "Set a.Source = b: Set b.Source = c: c.Source = 7: a.Worksheets = Array(a, b, c): books.Add a",
        "XvaCalculateChanged books",
        'Range("A1").Value = a.Value2',
    )
    assert excel.sheet().value("A1") == 7


def test_a_book_is_read_once_however_many_rounds_a_change_takes(excel):
    """The first sheet calls XVA_BOOK in each of the four rounds, and its table changes once on the way."""
    call = 'If Reads Then Handle = XVA_BOOK(Range("A1:B2")): Range("B2").Value = IIf(Value2 = 7, 2, 1)\nEnd Sub'
    excel.add_module("Public Reads\nPublic Handle\n" + SHEET.replace("End Sub", call), name="FakeSheet", kind="class")
    do(
        excel,
        'Application.Calculation = xlCalculationManual: Range("B2").Value = 1',
        "Dim a As New FakeSheet, b As New FakeSheet, c As New FakeSheet, books As New Collection",
        "Set a.Source = b: Set b.Source = c: c.Source = 7: a.Worksheets = Array(a, b, c): books.Add a: a.Reads = True",
        "XvaCalculateChanged books",
        'Range("D1").Value = a.Handle',
    )
    assert excel.evaluate("Answers") == 2 and excel.sheet().value("D1").startswith("2x2")
    excel.evaluate('XVA_BOOK(Range("A1:B2"))')
    assert excel.evaluate("Answers") == 3


def test_a_workbook_opened_in_mid_copy_is_refreshed_afterwards(excel):
    do(excel, 'Range("C1").Formula = "=XVA_EAD(A1)"', 'Range("A1").Copy', "XvaLookAtWorkbooks", "XvaTick")
    assert excel.evaluate("XvaRefreshOwed") and not excel.evaluate("XvaInUse")
    do(excel, "Application.CutCopyMode = False", "XvaTick")
    assert excel.evaluate("XvaInUse") and not excel.evaluate("XvaRefreshOwed")


def test_hidden_formulas_stop_nothing_and_are_known_by_what_they_show(excel):
    shown = {"A1": "book-0123456789abcdef0123", "A2": "#XVA: training", "A3": "book-keeping"}
    for cell, text in shown.items():
        excel.sheet().set_value(cell, f'="{text}"')
    do(excel, 'Range("A1:A3").FormulaHidden = True', "ActiveSheet.Protect")
    assert excel.evaluate("XvaFoundCells().Count") == 2
    assert [excel.evaluate(f"XvaFoundCells().Item({n})(1)") for n in (1, 2)] == ["=XVA_BOOK()", "=XVA_HIDDEN()"]


@pytest.mark.parametrize("protected", [False, True])
def test_each_calling_formula_is_found_once(excel, protected):
    do(
        excel,
        'ActiveWorkbook.Names.Add "margin", "=XVA_IM($A$1)"',
        'Range("A1").Value = "Type XVA_EAD(A1)"',
        'Range("B1").Formula2 = "=XVA_EAD(A1)"',
        'Range("C1").Formula2 = "=1+1"',
        'Range("A3:C5").FormulaArray = "=XVA_VALUE(A1)"',
        'Range("A7").Formula2 = "=INDEX(margin,2,3)"',
        *["ActiveSheet.Protect"] * protected,
    )
    found = {excel.evaluate(f"XvaFoundCells().Item({number})(0).Address") for number in (1, 2, 3)}
    assert found == {"$B$1", "$A$3", "$A$7"} and excel.evaluate("XvaFoundCells().Count") == 3


def test_a_formula_that_excel_did_not_know_is_entered_again(excel):
    do(excel, 'Range("A1").Formula2 = "=XVA_EAD(B1)"', 'Range("A2").Formula2 = "=NA()"')
    assert [excel.evaluate(f'XvaShowsUnknownName(Range("{cell}"))') for cell in ("A1", "A2", "A3")] == [
        True,
        False,
        False,
    ]
    do(excel, 'Range("A4:B5").FormulaArray = "=XVA_EAD(B1)"', 'XvaEnterAgain Range("A1")', 'XvaEnterAgain Range("A4")')
    assert excel.evaluate('Range("A1").Formula2') == excel.evaluate('Range("B5").FormulaArray') == "=XVA_EAD(B1)"
