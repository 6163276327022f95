"""What an unknown header is about, going by its parts. Each pattern is for a header made `bare`.

Unlike the names in headers.py, a part is weak evidence: a column is read on it only if its content agrees.
"""

import re

from users.text import fold


def _any_of(parts: str) -> re.Pattern[str]:
    return re.compile("|".join(fold(parts).split()))


LEAVING = _any_of("""
    leaver leaving left terminat ^term exit offboard depart(?:ed|ing|ure|s?$) resign dismiss separat(?:ed|ion)
    deactivat employed remove attrition former lastday lastwork austritt ausgeschieden abgang kündig sortie sortant
    baja cese salida desliga saída cessa uscit uitdienst vertrek увол 退職 退社 离职 離職 퇴사 퇴직""")
ENDING = _any_of("""
    end(?:s|e|ed|ing|date|datum|on|of.*)?$ expir until ablauf bis$ ^fin fin$ datefin fechafin hasta 終了 満了""")
CONTRACT = _any_of("contra[ct] vertrag befristet 契約 合同 계약")
RETURNING = _any_of("""
    rehir rejoin reinstat reemploy restart reengag wiedereintritt wiedereinstell réembauch reingres recontrat
    reincorpor readmiss riassun herindienst 再入社 再雇用 재입사""")
# "Start time" is when someone began to fill in a form.
STARTING = _any_of("start(?!time|zeit) hire join ^return ^back(?:on|at|since)")
STATUS = _any_of("stat(?:us|e|o|ut|$) estado standing situa employ lifecycle 状況 状態 区分 状态 상태 статус")
STATE = _any_of("stat(?:us|o|ut|\\d?$) standing situa lifecycle 状況 状態 状态 상태 статус")
# For the words in a cell, where no known status fits them whole.
GONE = _any_of("""
    terminat resign retired dismiss redundan laidoff deceased nolonger ^left leaver ended$ separat former inactive
    ausgeschieden ausgetreten gekündigt licencié démission despedid desligad 退職 离职 퇴사 уволен
    ^ex(?:employee|staff|mitarbeiter|emplead|funcion|colaborad|medewerker) ^alumn(?:i|us)$ ehemalig beendet beëindigd
    uitdienst ontslag ^sortie?(?:de|$) anciensalari ^cesad demitid rescindid""")
# Too short to be sure of, so they count only where nothing else says who goes.
GONE_IN_SHORT = _any_of("^(?:term|trmd?|inact|inac|ex)$")
# In a cell beside words for gone, or as the header of a flag.
STAYING = _any_of("""
    ^(?:employee|staff|actv|act|mitarbeiter(?:in)?|salariée?|emplead[oa]|funcionári[oa]|medewerker|正社員|社員)$
    ^still(?:with|here|work|in|on) ^current(?:staff|employee)?$ ^stay(?:s|ing)?$ ^keep(?:account)?$""")
# "Rehire" alone often asks whether they could be.
CAME_BACK = _any_of(
    "^(?:is|was|has)?(?:rehired|rejoined|reinstated|reemployed|wiedereingestellt|réembauchée?)$"
)
CALLED_OFF = _any_of("""
    withdr[ae]w rescind retract revokednotice cancell?ed staying notleaving donot(?:dis|deact|remove|close)
    keepactive zurückgezogen storniert annulé cancelad anulad 撤回""")
SIGNING_IN = _any_of("activ enabl disabl block log[io]n signin access")
REASON = _any_of("reason grund motif motivo causa reden 理由 原因 사유 причин")
GUIDANCE = _any_of("""
    instruction readme help guide note legend howto process checklist summary cover reason codes anleitung hinweis""")
_OTHER_MATTERS = _any_of("""
    log(?:ged)?[io]n signe?d?in seen activity lastactive accessed used sync birth born dob creat added modif
    updat changed lastchange password (?<!re)hire start join invit return(?!date|towork) interview
    licen[cs]e mfa 2fa 2sv anmeld connexion geburt naissance nacimiento review apprais probation probezeit
    visa passport permit certif training anniversary benefit insur pension cobra bonus vacation holiday
    laptop device equipment hardware asset badge keys phone collect ticket forward backup retention retain
    remote gender sex marital veteran eligib grade level (?<!ver)band size years (?<!st)age$ shift ^state$
    ^(?:country|region|floor|team|site|division|unit) businessunit currency initials priority
    notified informed paid paydate payment
    essai deprueba proeftijd experiência 試用 familienstand estadocivil étatcivil situationfamil burgerlijk
    ^(?:service|équipe|bereich|setor|sector|área|equipo|land|pays|país|etage|チーム|課)$""")
# These bear on who goes, whatever else the header mentions.
_DECISIVE = _any_of("""
    (?:starter|joiner|mover)s?(?:or)?leaver (?:member|staff|employee)status$
    ^(?:disable|block|revoke|keep|retain)(?:log[io]n|signin|account|access)""")

_MANAGER = _any_of("""
    manager mgr supervis reportsto boss teamlead ^n1(?:e?mail|$) mail(?:du)?n1$
    vorgesetzt führungskraft responsab supérieur jefe gerente gestor
    leidinggevende chef leder przełożon руковод 上司 上長 主管 上级 상사""")
_PRIVATE = _any_of("""
    personal(?!n) privat home recovery emergency alias alternat secondary proxy perso$ personnel(?:le)?$ pessoal
    particular priv[eé] prywatn личн 個人 私用 自宅 个人 개인""")
BYSTANDER = _any_of("""
    forward delegat successor handover reassign transfer approv request submit sender respond ^your by$ weiterleit
    nachfolg vertret antragsteller demandeur solicitante 申請者 転送""")

# The columns that Google Forms, Microsoft Forms and their like add to the answers.
FORM = re.compile(
    fold(
        "timestamp|completiontime|submitted(?:at|on)?|submission(?:date|time|id)|submitdate|datesubmitted|responseid"
        "|zeitstempel|fertigstellungszeit|horodateur|heuredefin|marcatemporal|horadefinalización|carimbodedatahora"
        "|horadeconclusão|informazionicronologiche|oradicompletamento|tijdstempel|tijdvanvoltooien|タイムスタンプ|完了時刻"
    )
)
EVENT = re.compile(
    "(?:hr|job|personnel)?(?:action|event|transaction)(?:type|name)?|massnahme|mouvement|movimiento"
)
EMPLOYMENT_STATUS = re.compile(
    "(?:emp|empl|employee|employment|ee|hr|hris|payroll|job|work|personnel|person|current)+stat(?:us)?(?:code)?"
)

_LEAVER = _any_of("""
    leavers? leaving departing exiting terminated offboarded to(?:be)?(?:close|disable|deactivate|remove|offboard)d?
    ausscheidende[nr]? austretende[nr]? sortante? partante? saliente 退職者 离职员工 퇴사자""")
_FILLER = _any_of("""
    mailbox e?mail address adresse account employee person colleague staff member user worker company work full
    name who what is of the mitarbeiters? des der salarié collaborateur nombre nom del du de correo electrónico
    empleado メールアドレス メール 氏名 の 邮箱 이메일 s""")


def is_about(topic: re.Pattern[str], key: str) -> bool:
    return bool(topic.search(key)) and not is_another_matter(key)


def is_another_matter(key: str) -> bool:
    return bool(_OTHER_MATTERS.search(key)) and not _DECISIVE.search(key)


def is_managers(key: str) -> bool:
    return bool(_MANAGER.search(key))


def is_side_address(key: str) -> bool:
    """Whether addresses under this header are plainly a manager's, or the person's own further ones."""
    return bool(_MANAGER.search(key) or _PRIVATE.search(key))


def names_leaver(key: str) -> bool:
    """As "Leaver email" and "Who is leaving?" do, and "Leaver's manager" does not."""
    rest, found = _LEAVER.subn(" ", key)
    return bool(found) and not _FILLER.sub("", rest).strip()
