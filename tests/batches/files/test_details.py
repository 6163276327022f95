import json
from datetime import date

import pytest

from tenants.errors import Invalid
from tenants.values import clean_flag
from tests.batches.files.reading import people, read, workbook
from users.batches.files.export import FORMATS
from users.batches.files.people import read_leavers
from users.people.fields import Field, Kind
from users.people.values import clean_date, clean_number

ANN, BOB = "ann@acme.example", "bob@acme.example"
ID = "usr_a1b2c3d4-e5f6-7890-abcd-ef1234567890"
OWN = [
    Field("custom.shoe", cleaner=clean_number, label="Shoe size", kind=Kind.NUMBER),
    Field("custom.keys", cleaner=clean_flag, label="Has keys", kind=Kind.BOOLEAN),
    Field("custom.review", cleaner=clean_date, label="Next review", kind=Kind.DATE),
    Field("custom.desk", label="Location"),
]
DETAILS = {
    "employee_number": "00417",
    "job_title": "Buyer",
    "phone": "+49 30 1234",
    "mobile": "0151 99",
    "location": "Bonn",
    "company": "Acme",
    "cost_center": "0410",
    "vip": False,
    "start_date": "2021-03-15",
}


@pytest.mark.parametrize(
    "headers",
    [
        "Email;Employee #;Title;Work Phone;Cell;Office;Company;Cost Centre;VIP;Hire Date",
        "E-Mail;Pers.-Nr.;Funktion;Telefon;Handy;Standort;Firma;Kostenstelle;VIP;Eintritt",
        "Courriel;Matricule;Poste;Téléphone;Portable;Site;Société;Centre de coût;VIP;Date d'entrée",
        "Correo;Nº empleado;Puesto;Teléfono;Móvil;Sede;Empresa;Centro de coste;VIP;Fecha de alta",
        "メール;社員番号;役職;電話番号;携帯電話;勤務地;会社名;コストセンター;VIP;入社日",
    ],
)
def test_details_in_each_language(headers):
    (row,) = read(f"{headers}\n{ANN};00417;Buyer;'+49 30 1234;0151 99;Bonn;Acme;0410;no;15.03.2021\n")
    assert (row.fields, row.employee_number, row.dropped) == (DETAILS, "00417", "")


def test_a_workbooks_numbers_and_dates():
    data = workbook(Staff=[["Emp No", "Start date"], [1042.0, date(2021, 3, 4)]])
    assert people(data) == {"": {"employee_number": "1042", "start_date": "2021-03-04"}}


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Phone", "ask reception"),
        ("Phone", "4.91511E+12"),
        ("VIP", "maybe"),
        ("Hire Date", "03/04/2021"),
        ("Hire Date", "soon"),
        ("Employee ID", "#REF!"),
        ("Location", "x" * 151),
        ("Manager Email", "bob@"),
        ("Shoe size", "1,234"),
    ],
)
def test_a_bad_detail_is_dropped(header, value):
    reading = read(f"Email;Status;{header}\n{ANN};Active;{value}\n", custom_fields=OWN)
    (row,) = reading
    assert (row.fields, row.error, row.manager) == ({"status": "active"}, "", "")
    assert header in row.dropped
    assert "line 2" in reading.notices[-1]


@pytest.mark.parametrize("header", ["Phone", "Start date", "Shoe size", "Employee ID"])
def test_a_repeated_column_is_dropped(header):
    reading = read(f"Email,{header},{header}\n{ANN},44000,45000\n", custom_fields=OWN)
    assert [(row.fields, row.error) for row in reading] == [({}, "")]
    assert header in reading.notices[0]


def test_rows_that_differ_only_in_details_keep_what_they_agree_on():
    (row,) = read(f"Email,Title,Office,Phone,Emp No\n{ANN},Buyer,Bonn,,1\n{ANN},Clerk,Bonn,12,2\n")
    assert (row.fields, row.error, row.employee_number) == ({"location": "Bonn", "phone": "12"}, "", "")
    assert "job_title" in row.dropped


def test_the_latest_start_is_stored():
    text = f"Email,Hire Date,Rehire Date\n{ANN},2019-01-01,2024-01-01\n{BOB},2020-01-01,\n"
    assert people(text) == {ANN: {"start_date": "2024-01-01"}, BOB: {"start_date": "2020-01-01"}}


def test_own_fields_by_label_key_or_name():
    text = f"Email;SHOE SIZE;keys;custom.review;Location\n{ANN};42,5;no;31.01.2031;Bonn\n"
    own = {"custom.shoe": 42.5, "custom.keys": False, "custom.review": "2031-01-31"}
    assert people(text, custom_fields=OWN) == {ANN: own | {"location": "Bonn"}}
    chosen = people(text, custom_fields=OWN, columns={"custom.desk": "Location"})
    assert chosen == {ANN: own | {"custom.desk": "Bonn"}}
    with pytest.raises(Invalid, match=r"no field custom\.hat"):
        read(text, custom_fields=OWN, columns={"custom.hat": "keys"})


@pytest.mark.parametrize(
    ("headers", "cells", "manager"),
    [
        ("Manager", BOB, BOB),
        ("Reports to", "Bob Ray (0042)", "0042"),
        ("Supervisor,Supervisor ID", "Bob Ray,BRAY", "BRAY"),
        ("manager_id", ID, ID),
    ],
)
def test_managers(headers, cells, manager):
    reading = read(f"Email,{headers}\n{ANN},{cells}\n")
    assert ([(row.manager, row.fields) for row in reading], reading.notices) == ([(manager, {})], [])


def test_a_column_of_managers_names_is_ignored():
    reading = read(f"Email,Supervisor\n{ANN},Bob Ray\n")
    assert [(row.manager, row.dropped) for row in reading] == [("", "")]
    assert "“Supervisor” was ignored" in reading.notices[0]


@pytest.mark.parametrize("file_format", FORMATS)
def test_an_export_reads_back(file_format):
    values = DETAILS | {
        "start_date": "1970-01-01",
        "location": "N/A",
        "custom.shoe": -1.5,
        "custom.desk": "=1",
    }
    headers = ["id", "email", "name", "display_name", "avatar_url", "mfa_enabled", "manager_id", *values]
    cells = [
        ID,
        ANN,
        "ann",
        "",
        "",
        False,
        ID,
        *(str(each) if each == -1.5 else each for each in values.values()),
    ]
    (row,) = read(b"".join(FORMATS[file_format].write(headers, [cells])), custom_fields=OWN)
    assert (row.user_id, row.manager, row.fields, row.dropped) == (ID, ID, values, "")


def test_a_shared_number_does_not_make_one_person():
    assert list(people(f"Emp No,Email\n7,{ANN}\n7,{BOB}\n")) == [ANN, BOB]


def test_leavers_by_number_keep_their_ids_whatever_becomes_of_the_row():
    text = (
        "Staff no,Name,Status\n007,Ann Lee,Left\n8,Bob Ray,Active\n9,Cy Orr,Banana\n,Di Fox,Left\nTotal,4,\n"
    )
    assert [
        (row.email, row.employee_number, row.name, bool(row.skip), bool(row.error))
        for row in read(text, read_leavers)
    ] == [
        ("", "007", "Ann Lee", False, False),
        ("", "8", "Bob Ray", True, False),
        ("", "9", "Cy Orr", False, True),
        ("", "", "Di Fox", False, True),
    ]


@pytest.mark.parametrize("text", [f"id,Reason\n{ID},Moved\n", json.dumps({"leavers": [{"id": ID}]})])
def test_leavers_by_id(text):
    assert [(row.user_id, row.error) for row in read(text, read_leavers)] == [(ID, "")]


def test_an_import_does_not_fall_back_on_numbers_when_it_misses_the_addresses():
    with pytest.raises(Invalid, match="“Postfach”"):
        read(f"Emp No,Postfach\n1,{ANN}\n")


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (f"Email,Can log in\n{ANN},no\n", {"status": "inactive"}),
        (f"Email,Activated\n{ANN},2020-01-01\n", {}),
        (f"Email,Title\n{ANN},Ms\n", {}),
        (f"Correo,Apellido materno,Apellido paterno\n{ANN},Gil,Paz\n", {"last_name": "Paz Gil"}),
        (
            json.dumps(
                [
                    {
                        "email": ANN,
                        "photo": {"url": "https://a.example/1", "content_url": "https://a.example/2"},
                    }
                ]
            ),
            {"avatar_url": "https://a.example/2"},
        ),
        (
            f"メール,所属,在籍区分\n{ANN},営業,退職\n".encode("cp932"),
            {"department": "営業", "status": "inactive"},
        ),
    ],
    ids=range(6),
)
def test_headers_that_need_their_content(text, fields):
    assert people(text) == {ANN: fields}
