"""The same traps as other systems and languages write them. Ann leaves, and Bob stays."""

import pytest

from tenants.errors import Invalid
from tests.batches.files.reading import leavers, people, read

ANN, BOB = "ann.lee@acme.example", "bob.ray@acme.example"

# A further column's header, Ann's cell and Bob's.
DOUBTFUL = [
    ("Q", "✓", ""),
    ("Still with us", "Yes", "Yes"),
    ("STAT2", "0", "3"),
    ("Disable login on", "2029-01-31", "2031-01-31"),
    ("Team member status", "T", "A"),
    ("Starter or leaver", "L", "S"),
    ("Keep login", "No", "Yes"),
    ("Class", "TERM", "ACTV"),
    ("Vínculo", "Demitida", "Trabalhando"),
    ("Population", "Alumni", "Staff"),
    ("Worker Type", "Ex-Employee", "Employee"),
    ("最終日付", "令和11年1月31日", "R13.1.31"),
    ("ENDDA", "20290131", "20310131"),
    ("Planned for", "Jan 2029", "March 2031"),
    ("Notes", "", "Keep until 31/01/2031."),
]
HARMLESS = [
    ("Bereich", "HR", "IT"),
    ("N+1 Email", "cy@acme.example", "cy@acme.example"),
    ("Fin periodo de prueba", "2029-01-31", "2031-01-31"),
    ("Type", "Resignation", "Mutual agreement"),
    ("Worker Type", "Employee", "Consultant"),
    ("Reference", "20310131", "20319977"),
    ("Reference", "IT-2031-01-12", "IT-2031-01-13"),
    ("Notes", "Told us on 12 May 2029", "Laptop due 2031-01-31"),
    ("Reason for leaving", "Better pay", ""),
    ("Name", "Annie Lee-Orr", "Robert Fox"),
    ("Name", "森田 陽子", "石川 健"),
]


@pytest.mark.parametrize(("header", "anns", "bobs"), DOUBTFUL)
def test_a_column_that_may_keep_someone_is_named(header, anns, bobs):
    with pytest.raises(Invalid, match=f"“{header}”"):
        leavers(f"Email,{header}\n{ANN},{anns}\n{BOB},{bobs}\n")


@pytest.mark.parametrize(("header", "anns", "bobs"), HARMLESS)
def test_a_harmless_column_is_passed_over(header, anns, bobs):
    assert leavers(f"Email,{header}\n{ANN},{anns}\n{BOB},{bobs}\n") == {ANN: "now", BOB: "now"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"Email,Exit reason\n{ANN},Pay\n{BOB},\ncy@acme.example,", "Exit reason"),
        (f"Email,Status,Dienstverband\n{ANN},Actief,Beëindigd", "Dienstverband"),
        (f"Email,Status,Stage\n{ANN},Active,Terminated", "Stage"),
        (f"Who is leaving?,Email\nAnn Lee,{BOB}", "somebody else"),
        (f"Name,Email\nAnn Lee,{BOB}\nCy Orr,{BOB}", "somebody else"),
    ],
)
def test_a_doubt_is_named(text, said):
    with pytest.raises(Invalid, match=said):
        leavers(text + "\n")


def test_a_flag_for_rehires_is_a_doubt_until_it_is_read():
    text = f"Email,Exit date,Rehired\n{ANN},2029-01-31,No\n{BOB},2029-01-31,Yes\n"
    with pytest.raises(Invalid, match="active=Rehired"):
        leavers(text)
    assert leavers(text, columns={"active": "Rehired"}) == {ANN: "now", BOB: "skip"}


@pytest.mark.parametrize(
    "text", [f"メール,退職フラグ\n{ANN},○\n{BOB},\n", f"Email,Situação\n{ANN},Desligado\n{BOB},Férias\n"]
)
def test_ticks_and_words_for_leave_are_read(text):
    assert leavers(text) == {ANN: "now", BOB: "skip"}


def test_japanese_eras_and_surnames_are_read():
    assert leavers(f"メール,退職日\n{ANN},令和13年1月31日\n") == {ANN: "2031-01-31"}
    assert people(f"メール,名字,名前\n{ANN},森田,陽子\n") == {
        ANN: {"first_name": "陽子", "last_name": "森田"}
    }


def test_nobody_is_taken_before_their_last_working_day():
    assert leavers(f"Email,Termination Date,Last Working Day\n{ANN},2029-01-31,2031-01-31\n") == {
        ANN: "error"
    }


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Statut du salarié", "Cadre"),
        ("在籍区分", "正社員"),
        ("Austritt zum", "offen"),
        ("Fecha baja", "03/04/2031"),
        ("Befristet bis", "2029-01-31"),
    ],
)
def test_an_import_passes_over_a_rarer_header_whose_content_does_not_fit(header, cell):
    text = f"Email,{header}\n{ANN},{cell}\n"
    assert people(text) == {ANN: {}}
    assert f"“{header}” was ignored" in read(text).notices[0]
