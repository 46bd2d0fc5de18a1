import datetime
import io
import re
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from recycle._support.sheets import as_text
from recycle.errors import InputError
from recycle.networks.tables import Reading, labelled, read_table

CLEAN = "name,stock\nCafé,1652.5\n007,20\nNA,3\n"


def read(tmp_path, content, **settings):
    path = tmp_path / "table.csv"
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(path, labelled("name", "stock"), Reading(**settings))
    stocks = table.numbers([table.require("stock")])[:, 0]
    return dict(zip(table.names(table.require("name")), stocks, strict=True))


def archive(*members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as file:
        for member in members:
            file.writestr(zipfile.ZipInfo(member), "text")
    return data.getvalue()


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "table.csv")
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("\n", ",,\n"),
        "name;stock\nCafé;1.652,5\n007;20\nNA;3",
        "sep=;\nname;stock\nCafé;1 652,5\n007;20\nNA;3\n",
        'Stocks, by site, today\n\n,name,,stock\n,Café,,"1,652.5"\n,,,\n,"=""007""",,20\n,NA,,3\n',
        ' Stock (t) , NAME \n1652.5 , "Café" \n20,007\u00a0\n3,NA\n',
        "name,stock\nCafé,1652.5\nname,stock\n007,2e1\nNA,3\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, content):
    assert read(tmp_path, content) == {"Café": 1652.5, "007": 20, "NA": 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,stock\n", "no rows below"),
        ("name,level\nA,1\n", "no column 'stock'; its columns are 'name', 'level'"),
        ("name,stock,Stock\nA,1,2\n", "could each be"),
        ("name,stock\nA,1\n\nB,lots\n", "row 4, column 'stock': 'lots' is not a number"),
        ("name,stock\nA,1\nB,1,5\n", "row 3: there are 3 cells"),
        ("name,stock,note\nA,1,\nC,2,\nB,1,5,\n", "row 4: there are 4 cells"),
        ('name,stock\n"A,1\nB,2\n', "row 2: a quote is not closed"),
        ('name,stock\n"A,1\n"B",2\nC,3\n', "row 2: a quote is not closed"),
        ("name,stock\nA,1e999\n", "is not a number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 99, "is a picture, which is not read"),
        (b"\1\2\0\3" + b"x" * 99, "is not a table"),
        (b"%PDF-1.7 ...", "is a PDF document, which is not read; ask for the spreadsheet"),
        (b"\x1f\x8b\x08\0", "compressed archive.*unpack"),
        (b"PAR1\x15\x04", "Parquet file.*as CSV"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile.*GeoJSON"),
        ('<?xml version="1.0"?>\n<kml xmlns="x"></kml>', "KML"),
        ("<HTML><table></table></HTML>", "web page"),
        (archive("mimetype", "content.xml"), "OpenDocument file.*save it as XLSX"),
        (archive("bins.csv"), "ZIP archive.*unpack"),
        ('[{"name": "A", "stock": 1}]', "is JSON, which is read only if it is GeoJSON"),
        ('{"features": [{"geometry": {"coordinates": ["x"]}}]}', "not valid GeoJSON"),
        ('{"features": [{"geometry": {"coordinates": [430000, 433000]}}]}', "--crs EPSG"),
        (b"\xd0\xcf\x11\xe0", "save it as plain XLSX"),
        (b"PK\x03\x04 cut short", "not a readable XLSX"),
        ("name,stock\nCafé,1\n".encode() + "Müller,2\n".encode("cp1252"), "mix"),
        (None, "cannot be read"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_code_page_can_be_named_and_the_default_is_noted(tmp_path):
    assert read(tmp_path, "name,stock\nŁódź,1\n".encode("cp1250"), encoding="cp1250") == {"Łódź": 1}
    assert "--encoding" in read_table(tmp_path / "table.csv", labelled("name")).notes[0]
    with pytest.raises(InputError, match="not a known encoding"):
        read(tmp_path, None, encoding="klingon")


@pytest.mark.parametrize("name", ["=1+1", "+44", "-A", "@home", "'=quoted", "' =x", "'t Hoekje", '="007"'])
def test_a_name_guarded_against_formulas_reads_back(tmp_path, name):
    cell = as_text(name).replace('"', '""')
    assert read(tmp_path, f'name,stock\n"{cell}",1\n') == {name: 1}


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "table.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(tmp_path, None)


def test_a_workbooks_number_cells_are_never_ambiguous(tmp_path):
    book = workbook(
        tmp_path, Notes=[["Read me"]], Data=[["Title"], ["name", "stock"], [7, 1.652], ["B", "2,5"]]
    )
    book["Data"]["A3"].number_format = "000"
    book.save(tmp_path / "table.csv")
    assert read(tmp_path, None) == {"007": 1.652, "B": 2.5}


def test_a_workbooks_number_cells_do_not_settle_its_text_cells(tmp_path):
    workbook(tmp_path, Data=[["name", "stock"], ["A", 2.5], ["B", "1,652"]])
    with pytest.raises(InputError, match="ambiguous"):
        read(tmp_path, None)


def test_like_sheets_need_a_choice(tmp_path):
    workbook(tmp_path, May=[["name", "stock"], ["A", 1]], June=[["name", "stock"], ["A", 2]])
    with pytest.raises(InputError, match=r"May, June.*--sheet"):
        read(tmp_path, None)
    assert read(tmp_path, None, sheet="june") == {"A": 2}


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True])
def test_a_date_or_a_truth_value_is_no_number(tmp_path, cell):
    workbook(tmp_path, Data=[["name", "stock"], ["A", cell]])
    with pytest.raises(InputError, match="is not a number"):
        read(tmp_path, None)


def test_the_reader_imports_no_slow_library():
    code = "import sys, recycle.networks.tables; print({'pandas', 'openpyxl', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def repack(tmp_path, change):
    """Rewrite the workbook's parts and their names, as another program might have stored them."""
    with zipfile.ZipFile(tmp_path / "table.csv") as file:
        members = {name: file.read(name).decode() for name in file.namelist()}
    with zipfile.ZipFile(tmp_path / "table.csv", "w") as file:
        for name, text in members.items():
            file.writestr(change(name), change(text))


def with_results(*results):
    left = list(results)
    return lambda text: re.sub("<v ?/>|<v></v>", lambda _: f"<v>{left.pop(0)}</v>", text)


def prefixed(text):
    if "<worksheet" not in text:
        return text
    return re.sub(r"<(/?)(?=\w)", r"<\1s:", text).replace('xmlns="', 'xmlns:s="')


@pytest.mark.parametrize("spelling", [str, prefixed])
@pytest.mark.parametrize("results", [str, "zeros"])
def test_a_formula_that_was_never_worked_out_is_neither_blank_nor_zero(tmp_path, results, spelling):
    workbook(tmp_path, Data=[["name", "stock"], ["A", "=1+1"], ["B", "=2+2"]])
    repack(tmp_path, with_results(0, 0) if results == "zeros" else str)
    repack(tmp_path, spelling)
    with pytest.raises(InputError, match=r"row 2.*'=1\+1' is a formula without a result"):
        read(tmp_path, None)


def test_a_formula_may_really_give_zero(tmp_path):
    workbook(tmp_path, Data=[["name", "stock"], ["A", "=1-1"], ["B", "=2+2"]])
    repack(tmp_path, with_results(0, 4))
    assert read(tmp_path, None) == {"A": 0, "B": 4}


def test_rows_of_formulas_that_gave_empty_text_are_empty(tmp_path):
    workbook(tmp_path, Data=[["name", "stock"], ["A", 1], [None, '=IF(A3="","",1)']])
    # This is how a spreadsheet stores the result "".
    repack(tmp_path, lambda text: text.replace('<c r="B3">', '<c r="B3" t="str">'))
    assert read(tmp_path, None) == {"A": 1}


def test_a_workbooks_parts_may_have_any_name(tmp_path):
    workbook(tmp_path, Data=[["name", "stock"], ["A", 1]])
    repack(tmp_path, lambda text: text.replace("workbook.xml", "book7.xml"))
    assert read(tmp_path, None) == {"A": 1}


def test_a_unit_in_a_cells_style_is_converted_only_where_a_unit_is_wanted(tmp_path):
    book = workbook(tmp_path, Data=[["name", "stock"], ["A", 1500]])
    book["Data"]["B2"].number_format = '#,##0 "kg"'
    book.save(tmp_path / "table.csv")
    assert read(tmp_path, None) == {"A": 1500}
    assert read_table(tmp_path / "table.csv", labelled("name")).numbers([1], unit="t").tolist() == [[1.5]]
