Attribute VB_Name = "XvaCalculation"
' Calculates the workbooks that use the add-in, and no other. Excel can calculate one sheet or every open workbook.
Option Explicit
Option Private Module

' Reached only by a workbook that never settles, such as one with RAND.
Private Const MOST_PASSES As Long = 10

Public Sub XvaCalculateChanged(ByVal books As Collection)
    Set XvaBooksRead = New Collection
    On Error GoTo failed
    GoRound books
    Set XvaBooksRead = Nothing
    Exit Sub
failed:
    Set XvaBooksRead = Nothing
    Err.Raise Err.Number, Err.Source, Err.Description
End Sub

' A sheet takes other sheets' values as it finds them, so with manual calculation this goes round until none changes.
Private Sub GoRound(ByVal books As Collection)
    Dim book As Object, sheet As Object, before As Variant, changed As Boolean, pass As Long
    For pass = 1 To MOST_PASSES
        changed = False
        For Each book In books
            For Each sheet In book.Worksheets
                If Application.Calculation = xlCalculationManual And Not changed Then
                    before = ValuesOf(sheet)
                    sheet.Calculate
                    changed = Differ(before, ValuesOf(sheet))
                Else
                    sheet.Calculate
                End If
            Next sheet
        Next book
        If Not changed Then Exit Sub
    Next pass
End Sub

' Null if they do not fit in memory.
Private Function ValuesOf(ByVal sheet As Object) As Variant
    ValuesOf = Null
    On Error Resume Next
    ValuesOf = sheet.UsedRange.Value2
End Function

Private Function Differ(before As Variant, after As Variant) As Boolean
    Dim down As Long, across As Long
    Differ = True
    If IsNull(before) Or IsNull(after) Or IsArray(before) <> IsArray(after) Then Exit Function
    If IsArray(before) Then
        If UBound(before, 1) <> UBound(after, 1) Or UBound(before, 2) <> UBound(after, 2) Then Exit Function
        For down = 1 To UBound(before, 1)
            For across = 1 To UBound(before, 2)
                ' As text, since error values cannot be compared.
                If CStr(before(down, across)) <> CStr(after(down, across)) Then Exit Function
            Next across
        Next down
        Differ = False
    Else
        Differ = CStr(before) <> CStr(after)
    End If
End Function
