"""Made-up people. The same seed always gives the same ones."""

import csv
import random
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, count, islice
from pathlib import Path

from users.text import fold

_FIRST_NAMES = """
James Maria Wei Mohammed Anna David Priya José Fatima John Yuki Olga Carlos Aisha Michael Sofia Chen Ahmed Emma Luis
Sarah Ivan Mei Daniel Amara Lucas Hana Omar Elena Raj Laura Kenji Nadia Peter Chloé Ali Ingrid Diego Zoë Thomas Leila
Mateo Grace Jürgen Sana Noah Inés Kwame Julia Arjun Freya Hugo Mariam Liam Yaël Tomás Ngozi Erik Lucía Samuel Aylin
Jessica Marcus Ananya Pavel Camila Tariq Astrid Kofi Bianca Hiro Łucja Andre Esra Felix Imani Sergei Noor Oscar Thandi
"""
_LAST_NAMES = """
Smith García Wang Kumar Müller Nguyen Silva Kim Johnson Ivanov Ali Rossi Sato Brown Martínez Li Singh Novak Dubois Khan
Williams López Zhang Patel Schmidt Tran Santos Park Jones Petrov Hassan Ferrari Suzuki Miller Hernández Liu Sharma
Kowalski Martin Ahmed Davis González Chen Gupta Schneider Pham Oliveira Choi Wilson Smirnov Ibrahim Romano Tanaka
Taylor Pérez Yang Reddy Nowak Bernard Yılmaz Anderson Sánchez Huang Iyer Fischer Okafor Costa Jung Thomas Popov Haddad
Ricci Watanabe Moore Ramírez Zhao Nair Horváth Moreau Demir Jackson Torres Mensah Weber Adeyemi Pereira O'Brien Larsen
Andersson Jansen Virtanen Papadopoulos Cohen Murphy Björklund Dlamini Abebe Kariuki Rahman Wijaya Castillo MacDonald
"""
_DEPARTMENTS = """
Sales Engineering Support Operations Finance Marketing Logistics Manufacturing Research Security Legal Facilities
Procurement Training Design Payroll Compliance Networks Quality Communications
"""
_ROLES = {"user": 85, "agent": 8, "viewer": 4, "manager": 3}
_STATUSES = {"active": 90, "inactive": 9, "suspended": 1}

# One person in a thousand has this name, and nobody else's name or address contains it.
RARE_NAME = "Lindqvist"
# One person in ten thousand has each of these, and nobody else's name or address contains them.
SHORT_NAME, CHINESE_NAME = "Xu", "秀英"
COLUMNS = ("email", "first_name", "last_name", "department", "role", "status")


def people(domain: str) -> Iterator[tuple[str, ...]]:
    chance = random.Random(domain)
    pools = [_common_first(names.split()) for names in (_FIRST_NAMES, _LAST_NAMES, _DEPARTMENTS)]
    pools += [(list(shares), list(accumulate(shares.values()))) for shares in (_ROLES, _STATUSES)]
    namesakes: Counter[str] = Counter()
    for thousand in count():
        drawn = [chance.choices(values, cum_weights=weights, k=1000) for values, weights in pools]
        rare = chance.randrange(1000)
        drawn[1][rare] = RARE_NAME
        if thousand % 10 == 0:
            drawn[1][rare - 1] = SHORT_NAME
            drawn[0][rare - 2], drawn[1][rare - 2] = CHINESE_NAME, "王"
        for first_name, last_name, *rest in zip(*drawn, strict=True):
            handle = (
                fold(f"{first_name}.{last_name}")
                .replace("'", "")
                .replace(f"{CHINESE_NAME}.王", "xiuying.wang")
            )
            namesakes[handle] += 1
            number = namesakes[handle] if namesakes[handle] > 1 else ""
            yield (f"{handle}{number}@{domain}", first_name, last_name, *rest)


def _common_first(names: list[str]) -> tuple[list[str], list[float]]:
    return names, list(accumulate(1 / (rank + 10) for rank in range(len(names))))


def write_people(path: Path, domain: str, size: int) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([COLUMNS])
        csv.writer(file).writerows(islice(people(domain), size))
    return path


def write_leavers(path: Path, domain: str, size: int, *, among: int) -> Path:
    active = [person[0] for person in islice(people(domain), among) if person[-1] == "active"]
    path.write_text("\n".join(["email", *random.Random(0).sample(active, size), ""]))
    return path
