Attribute VB_Name = "XvaCalls"
' The one dispatcher behind every formula. XvaFormulas, which is generated, holds the formulas themselves.
Option Explicit
Option Private Module

Public Const XVA_REFUSED As Long = 7001
Public Const XVA_NO_SERVER As Long = 7002
Private Const MOST_CELLS_READ_UNTRIMMED As Double = 1000000#

Public XvaInUse As Boolean
Public XvaAwaitsResults As Boolean
Public XvaServerNumber As Long
Public XvaNextStart As Date
Public XvaStartFailure As String
' While one calculation goes round the sheets: Array(the cells, the answer) for each XVA_BOOK so far.
Public XvaBooksRead As Collection

Public Function XvaCall(ByVal formulaName As String, ByVal given As Variant) As Variant
    Dim python As XvaPython, area As Range
    Dim sent() As Variant, origins As String, answer As Variant, position As Long

    On Error GoTo failed
    XvaInUse = True
    ' A sheet that is off gives its formulas a message in place of a book. That costs no call to Python.
    If IsObject(given(0)) Then answer = given(0).Cells(1, 1).Value2
    If VarType(answer) = vbString Then
        If answer Like "[#]XVA: *" Then
            XvaCall = Noted(answer)
            Exit Function
        End If
    End If
    ReDim sent(0 To UBound(given) + 1)
    For position = 0 To UBound(given)
        If IsObject(given(position)) Then
            Set area = UsedPart(given(position))
            sent(position) = area.Value2
            origins = origins & " " & area.Row & ":" & XvaDateSystem(area.Worksheet.Parent)
        Else
            sent(position) = given(position)
            origins = origins & " 1:" & XvaDateSystem(Nothing)
        End If
    Next position
    sent(UBound(sent)) = origins

    If formulaName = "XVA_BOOK" And Not XvaBooksRead Is Nothing Then
        answer = BookReadOnce(sent)
    Else
        Set python = New XvaPython
        answer = python.Evaluate(formulaName, sent)
    End If
    XvaCall = Noted(answer)
    Exit Function
failed:
    XvaCall = "#XVA: " & XvaExplained(Err.Number, Err.Description)
End Function

' The timer must run while any cell waits.
Private Function Noted(answer As Variant) As Variant
    If VarType(answer) = vbString Then
        If answer Like "[#]XVA: calculating*" Or answer Like "[#]XVA: training*" Then XvaAwaitsResults = True
    End If
    Noted = answer
End Function

' Each round may call XVA_BOOK again, and reading a book is slow. The same cells give the same handle.
Private Function BookReadOnce(sent As Variant) As Variant
    Dim python As XvaPython, tables As String, table As Variant, earlier As Variant, answer As Variant
    For Each table In sent
        tables = tables & AsText(table) & vbNullChar
    Next table
    For Each earlier In XvaBooksRead
        If earlier(0) = tables Then
            BookReadOnce = earlier(1)
            Exit Function
        End If
    Next earlier
    Set python = New XvaPython
    answer = python.Evaluate("XVA_BOOK", sent)
    XvaBooksRead.Add Array(tables, answer)
    BookReadOnce = answer
End Function

Private Function AsText(values As Variant) As String
    Dim texts() As String, item As Variant, filled As Long
    If Not IsArray(values) Then
        AsText = VarType(values) & ":" & CStr(values)
        Exit Function
    End If
    For Each item In values
        filled = filled + 1
    Next item
    ReDim texts(0 To filled)
    texts(0) = CStr(UBound(values, 1))
    For Each item In values
        texts(filled) = VarType(item) & ":" & CStr(item)
        filled = filled - 1
    Next item
    AsText = Join(texts, vbTab)
End Function

' An omitted argument travels as a blank.
Public Function XvaGiven(Optional argument As Variant) As Variant
    If IsMissing(argument) Then
        XvaGiven = Empty
    ElseIf IsObject(argument) Then
        Set XvaGiven = argument
    Else
        XvaGiven = argument
    End If
End Function

Public Function XvaExplained(ByVal errorNumber As Long, ByVal description As String) As String
    Dim oneLine As String
    oneLine = Left$(Replace(Replace(description, vbCr, ""), vbLf, " "), 2000)
    Select Case errorNumber
        Case XVA_REFUSED
            XvaExplained = description
        Case XVA_NO_SERVER
            XvaExplained = "Python did not start. Run 'pyxva doctor' in a terminal, then press Recalculate. " & oneLine
        Case Else
            XvaExplained = "The add-in failed. Press Recalculate, and if it fails again run 'pyxva doctor'. " & oneLine
    End Select
End Function

' Whole columns end where the sheet's contents do. The first cell stays, so that rows keep their numbers.
Private Function UsedPart(ByVal whole As Range) As Range
    Dim used As Range, rowCount As Long, columnCount As Long
    ' Excel would give the values of the first block alone.
    If whole.Areas.Count > 1 Then Err.Raise XVA_REFUSED, "pyxva", "A table must be one block of cells, not several."
    rowCount = whole.Rows.Count
    columnCount = whole.Columns.Count
    If CDbl(rowCount) * columnCount > MOST_CELLS_READ_UNTRIMMED Then
        Set used = whole.Worksheet.UsedRange
        rowCount = Between(1, used.Row + used.Rows.Count - whole.Row, rowCount)
        columnCount = Between(1, used.Column + used.Columns.Count - whole.Column, columnCount)
    End If
    Set UsedPart = whole.Resize(rowCount, columnCount)
End Function

Private Function Between(ByVal lowest As Long, ByVal wanted As Long, ByVal highest As Long) As Long
    Between = wanted
    If wanted > highest Then Between = highest
    If wanted < lowest Then Between = lowest
End Function
