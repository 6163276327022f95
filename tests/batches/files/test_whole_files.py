"""Leaver files as offices make them: five that need no questions, and five that invite a wrong reading."""

from datetime import date

import pytest

from tenants.errors import Invalid
from tests.batches.files.reading import read, workbook
from users.batches.files.people import read_leavers

# Each with who is taken and when, or with what its refusal must name.
FILES = {
    "a help desk's queue": (
        "Ticket,Opened,Priority,Employee,Work email,Dept,Floor,Assigned group,Ticket state,Badge handed in\n"
        "RITM0041,2030-05-02,P2,Iris Vogel,iris.vogel@acme.example,IT,3,Service Desk,Open,Y\n"
        "RITM0057,2030-05-09,P3,Theo Brandt,theo.brandt@acme.example,HR,1,Service Desk,In progress,N\n"
        "RITM0063,2030-05-20,P3,Wanda Kos,wanda.kos@acme.example,HR,1,Workplace,Open,\n",
        {"iris.vogel": "now", "theo.brandt": "now", "wanda.kos": "now"},
    ),
    "a German roster": (
        "Pers.-Nr.;Name;Vorname;E-Mail;E-Mail privat;Geschlecht;Tarifgruppe;Eintritt;Probezeit bis;Austritt;"
        "Austrittsgrund;Status;Vorgesetzter\n"
        "0071;Vogel;Iris;iris.vogel@acme.example;iv@home.example;w;E9;15.03.2030;14.09.2030;;;aktiv;Theo Brandt\n"
        "0072;Brandt;Theo;theo.brandt@acme.example;;m;E13;01.04.2019;30.09.2019;31.12.2030;Rente;aktiv;\n"
        "0073;Kos;Wanda;wanda.kos@acme.example;;w;E9;01.02.2030;31.07.2030;30.04.2030;Eigenkündigung;ausgetreten;"
        "Theo Brandt\n",
        {"theo.brandt": "2030-12-31", "wanda.kos": "now"},
    ),
    "payroll's numbers": (
        workbook(
            Leavers=[
                ["Leavers for May"],
                [],
                [
                    "Payroll No",
                    "Surname",
                    "Forename",
                    "Leaving Date",
                    "Holiday owed",
                    "Final pay date",
                    "P45 sent",
                ],
                [3107, "Vogel", "Iris", date(2030, 5, 17), 2.5, date(2030, 6, 28), "Y"],
                [3240, "Brandt", "Theo", date(2030, 7, 31), 0, date(2030, 8, 28), "N"],
                ["Total", "", "", "", 2.5],
            ],
            Lookups=[["Reason"], ["Resigned"], ["Retired"], ["Dismissed"]],
        ),
        {"3107": "now", "3240": "2030-07-31"},
    ),
    "a French list": (
        "Matricule;Nom;Prénom;Adresse e-mail;E-mail du responsable;Type de contrat;Motif;Date de sortie\n"
        "A12;Vogel;Iris;iris.vogel@acme.example;luc.petit@acme.example;CDI;Démission;17/05/2030\n"
        "A19;Brandt;Theo;theo.brandt@acme.example;luc.petit@acme.example;CDD;Fin de contrat;31/08/2030\n",
        {"iris.vogel": "now", "theo.brandt": "2030-08-31"},
    ),
    "a list with no dates": (
        "Full name,Email,Job title,Office,Employment type,FTE,Leaving reason,Comments\n"
        "Iris Vogel,iris.vogel@acme.example,Buyer,Bonn,Permanent,1,Resigned,Left on good terms\n"
        "Theo Brandt,theo.brandt@acme.example,Clerk,Bonn,Temporary,0.5,End of contract,\n"
        "Wanda Kos,wanda.kos@acme.example,Driver,Hull,Permanent,1,Redundancy,Van keys with reception\n",
        {"iris.vogel": "now", "theo.brandt": "now", "wanda.kos": "now"},
    ),
    "joiners, movers and leavers": (
        "Name,Email,Change,Date\n"
        "Iris Vogel,iris.vogel@acme.example,Joiner,2030-06-03\n"
        "Theo Brandt,theo.brandt@acme.example,Mover,2030-06-03\n"
        "Wanda Kos,wanda.kos@acme.example,Leaver,2030-05-31\n",
        "Change",
    ),
    "a Spanish form": (
        "Marca temporal,Dirección de correo electrónico,Persona que causa baja,Último día\n"
        "13/05/2030 9:12:44,luc.petit@acme.example,Iris Vogel,31/05/2030\n"
        "14/05/2030 10:02:01,ana.gil@acme.example,Theo Brandt,31/05/2030\n",
        "Dirección de correo electrónico",
    ),
    "requests with the asker's address": (
        "Employee name,Last day,Raised by,Email\n"
        "Iris Vogel,2030-05-31,Luc Petit,lp@acme.example\n"
        "Theo Brandt,2030-05-31,Ana Gil,ag@acme.example\n",
        "Email",
    ),
    "a resignation taken back": (
        "Name,Email,Last day,Outcome\n"
        "Iris Vogel,iris.vogel@acme.example,2030-05-31,Confirmed\n"
        "Theo Brandt,theo.brandt@acme.example,2030-05-31,Resignation withdrawn\n",
        "Outcome",
    ),
    "two lists on one sheet": (
        workbook(
            June=[
                ["Leavers"],
                ["Name", "Email", "Department"],
                ["Iris Vogel", "iris.vogel@acme.example", "Sales"],
                [],
                ["New starters"],
                ["Name", "Email", "Department"],
                ["Wanda Kos", "wanda.kos@acme.example", "Legal"],
            ]
        ),
        "New starters",
    ),
}


@pytest.mark.parametrize(("content", "expected"), FILES.values(), ids=FILES)
def test_each_is_read_or_refused(content, expected):
    if isinstance(expected, str):
        with pytest.raises(Invalid, match=f"“{expected}”"):
            read(content, read_leavers)
        return
    assert {
        row.email.partition("@")[0] or row.employee_number: row.error or row.fields.get("leaving_date", "now")
        for row in read(content, read_leavers)
        if not row.skip
    } == expected
