"""The words that other systems use for statuses, roles, languages, yes and no."""

import re
from collections.abc import Iterable

from tenants.values import clean_locale
from users import roles
from users.batches.files.headers import bare
from users.text import fold

# What a file can say about a person besides our three statuses. None of these reactivates anyone.
PRESENT = "present"
GOING = "going"
NOT_SUSPENDED = "not_suspended"

_STATUS_WORDS = {
    roles.ACTIVE: """
        active, activated, enabled, allowed, employed, current, currently employed, working, rehired, locked,
        locked out, password expired, password reset, recovery, awaiting password reset, aktiv, aktiviert,
        beschäftigt, actif, activé, en poste, présent, activo, activa, alta, habilitado, ativo, ativa, attivo,
        actief, in dienst, aktywny, aktivní, aktif, aktiivinen, anställd, работает, активен, 在职, 在職,
        在籍, 재직, 在職中, 在籍中, 現職, 有効, 재직중, rehire, reinstated, wiedereintritt, réembauche, reingreso,
        trabalhando, trabajando, en activo, en activité, werkzaam""",
    PRESENT: """
        invited, invitation sent, invite pending, pending activation, pending user action, pending, staged,
        provisioned, unactivated, password pending, confirmed, unconfirmed, force change password, onboarding,
        hire, hired, new hire, joiner, mover, starter, new starter,
        pre hire, accepted, probation, on leave, leave, leave of absence, loa, paid leave,
        unpaid leave, parental leave, maternity leave, paternity leave, sick leave, sabbatical, full time,
        part time, contractor, intern, temporary, permanent, seasonal, auszeit, elternzeit, mutterschutz,
        beurlaubt, ruhend, eingeladen, en congé, invité, excedencia, invitado, 休職, 休職中, 育休中, 産休中,
        休業中, 出向中, 内定, 入社予定, 休假, 휴직, 휴직중, future start, promotion, demotion, transfer, job change,
        data change, pay change, pay rate change, return from leave, regular, fixed term, casual,
        freelancer, contingent worker, vollzeit, teilzeit, vacation, urlaub, congé, congé maternité,
        congé parental, arrêt maladie, vacaciones, baja médica, baja por maternidad, férias, em férias, afastado,
        afastada, licença, licença maternidade, verlof, met verlof, ouderschapsverlof, ziek""",
    GOING: """
        leaving, notice, on notice, notice period, serving notice, offboarding, pending termination,
        termination pending, garden leave, gekündigt, freigestellt, préavis, en préavis, preaviso,
        退職予定, 待离职, 퇴사예정""",
    roles.SUSPENDED: """
        suspended, suspendiert, suspendu, suspendue, suspendido, suspendida, suspenso, sospeso, geschorst""",
    roles.INACTIVE: """
        inactive, not active, disabled, deactivated, deprovisioned, terminated, termed, blocked, deleted,
        removed, archived, left, gone, leaver, former, former employee, ex employee, past employee, resigned,
        retired, dismissed, departed, separated, offboarded, exited, deceased, laid off, inaktiv, deaktiviert,
        ausgetreten, ausgeschieden, ehemalig, entlassen, gelöscht, inactif, désactivé, désactivée, sorti,
        sortie, parti, partie, licencié, démissionnaire, retraité, supprimé, inactivo, inactiva, desactivado,
        deshabilitado, baja, despedido, cesado, jubilado, inativo, desligado, inattivo, disattivato, cessato,
        inactief, uit dienst, nieaktywny, termination, no longer employed, not employed, ldap blocked, banned,
        demitido, demitida, desligada, inativa, dimesso, licenziato, avslutad, slutat, fratrådt, sluttet,
        zwolniony, neaktivní, pasif, уволен, уволена, 离职, 離職, 退職, 退職済, 퇴사, 退職済み, 退職者, 退社, 無効,
        已离职, 퇴직, resignation, retirement, dismissal, separation, redundant, redundancy, layoff, fired,
        discharged, quit, contract ended, end of contract, austritt""",
}
_ROLE_WORDS = {
    roles.SUPER_ADMIN: "super admin, super administrator",
    roles.ORG_ADMIN: """
        org admin, admin, administrator, organization admin, account admin, account owner,
        account administrator, organization administrator, administrateur, administrador""",
    roles.MANAGER: "manager, supervisor",
    roles.AGENT: "agent, technician, support agent, it agent, sd agent, itil, agente, techniker, technicien",
    roles.VIEWER: "viewer, read only, light agent, observer, betrachter, lecteur, lector",
    roles.USER: """
        user, end user, requester, customer, member, employee, standard user, self service, benutzer,
        endbenutzer, mitarbeiter, utilisateur, utilisateur final, demandeur, usuario, usuario final""",
    roles.API_SERVICE: "api service, service account",
}
_FLAG_WORDS = {
    "yes": "true, yes, y, t, 1, on, x, ja, wahr, oui, vrai, sí, verdadero, sim, waar, vero, はい, 是, 예, да, tak",
    "no": """
        false, no, n, f, 0, off, nein, falsch, non, faux, falso, não, nee, onwaar, いいえ, 否, 아니오, нет, nie,
        nej, nei""",
}
_LANGUAGE_NAMES = {
    "ar": "arabic", "cs": "czech, čeština", "da": "danish, dansk", "de": "german, deutsch", "el": "greek",
    "en": "english, englisch, anglais, inglés", "es": "spanish, español", "fi": "finnish, suomi",
    "fr": "french, français", "he": "hebrew", "hi": "hindi", "hu": "hungarian, magyar", "id": "indonesian",
    "it": "italian, italiano", "ja": "japanese, 日本語", "ko": "korean, 한국어", "nl": "dutch, nederlands",
    "no": "norwegian, norsk", "pl": "polish, polski", "pt": "portuguese, português", "ro": "romanian",
    "ru": "russian, русский", "sv": "swedish, svenska", "th": "thai", "tr": "turkish, türkçe",
    "uk": "ukrainian", "vi": "vietnamese", "zh": "chinese, 中文",
    "en-US": "english united states, english us, american english",
    "en-GB": "english united kingdom, english uk, british english", "en-CA": "english canada",
    "en-AU": "english australia", "de-DE": "german germany, deutsch deutschland",
    "fr-FR": "french france, français france", "fr-CA": "french canada, français canada",
    "es-ES": "spanish spain, español españa", "es-MX": "spanish mexico, español méxico",
    "pt-BR": "portuguese brazil, português brasil", "pt-PT": "portuguese portugal, português portugal",
    "zh-Hans": "chinese simplified, simplified chinese, 简体中文",
    "zh-Hant": "chinese traditional, traditional chinese, 繁體中文",
}  # fmt: skip
_DISABLED_BIT = 2
# Ticks have no letters, so `bare` would leave nothing of them.
_FLAG_BY_MARK = dict.fromkeys("○◯〇●✓✔☑✅", "yes") | {"☐": "no"}
# A spreadsheet may show the flag 1 as 1.0 or 1.00E+00.
_ZEROS = re.compile(r"(?<=^[01])(?:[.,]0+)?(?:[eE]\+?0+)?$")
# They say how someone left, as in "Terminated for Cause", and change nothing about whether.
_MANNER = re.compile(
    r"\b(?:(?:in)?voluntar(?:il)?y|(?:for|with|without) (?:cause|pay|notice|benefits)|(?:the )?company|early"
    r"|by (?:employer|employee)|(?:in)?voluntari[ao]|freiwillig|fristlos|employee)\b"
)
# The codes of payroll systems. Alone, T could be temporary and L a leaver, so see has_status_letters.
STATUS_BY_LETTER = {"a": roles.ACTIVE, "l": PRESENT, "t": roles.INACTIVE, "i": roles.INACTIVE}


def _by_word(table: dict[str, str]) -> dict[str, str]:
    return {bare(word): meaning for meaning, words in table.items() for word in words.split(",")}


STATUS_BY_WORD = _by_word(_STATUS_WORDS)
_ROLE_BY_WORD = _by_word(_ROLE_WORDS)
FLAG_BY_WORD = _by_word(_FLAG_WORDS)
_LOCALE_BY_NAME = _by_word(_LANGUAGE_NAMES)
# What yes and no mean in each kind of column.
_FLAG_MEANINGS = {
    "active": {"yes": roles.ACTIVE, "no": roles.INACTIVE},
    "blocked": {"yes": roles.INACTIVE, "no": roles.ACTIVE},
    "suspended": {"yes": roles.SUSPENDED, "no": NOT_SUSPENDED},
    "deleted": {"yes": roles.INACTIVE, "no": PRESENT},
}
STATUS_FIELDS = ("status", "account_control", *_FLAG_MEANINGS)


def read_status(field: str, text: str) -> str:
    """What a cell says, in a column of one of STATUS_FIELDS."""
    if field == "account_control":
        if not re.fullmatch(r"[0-9]{1,10}", text):
            raise ValueError("Must be a whole number.")
        return roles.INACTIVE if int(text) & _DISABLED_BIT else roles.ACTIVE
    word = bare(_ZEROS.sub("", text))
    if field in _FLAG_MEANINGS and (answer := flag_in(text)):
        return _FLAG_MEANINGS[field][answer]
    if word in ("true", "false"):
        return roles.ACTIVE if word == "true" else roles.INACTIVE
    if status := status_in(text):
        return status
    if field in _FLAG_MEANINGS:
        raise ValueError("Must be yes or no.")
    if word in FLAG_BY_WORD:
        raise ValueError("Say what it means with --column active=HEADER or --column blocked=HEADER.")
    raise ValueError("Not a known status. Use active, suspended or inactive.")


def status_in(text: str) -> str:
    """The status that these words give, or "" if they give none."""
    # ADP puts a code before the word: "T - Terminated".
    status = STATUS_BY_WORD.get(bare(text)) or STATUS_BY_WORD.get(bare(re.sub(r"^\w - ", "", text)))
    if not status and STATUS_BY_WORD.get(bare(_MANNER.sub("", fold(text)))) == roles.INACTIVE:
        return roles.INACTIVE
    return status or _qualified_status(text) or ""


def has_status_letters(values: Iterable[str]) -> bool:
    letters = set(map(bare, set(values))) - {""}
    return "a" in letters and bool(letters & {"t", "i"}) and all(len(letter) == 1 for letter in letters)


def flag_in(text: str) -> str:
    """Yes, no, or "" for anything else."""
    return FLAG_BY_WORD.get(bare(_ZEROS.sub("", text))) or _FLAG_BY_MARK.get(text.rstrip("\ufe0f"), "")


def read_flag(text: str) -> bool:
    if not (answer := flag_in(text)):
        raise ValueError("Must be yes or no.")
    return answer == "yes"


def _qualified_status(text: str) -> str | None:
    """As in "Terminated - Voluntary" or "Active (on leave)", unless the two parts disagree."""
    main, _, rest = text.replace("(", " - ").partition(" - ")
    status, other = STATUS_BY_WORD.get(bare(main)), STATUS_BY_WORD.get(bare(rest))
    agree = other in (None, status) or {status, other} == {roles.ACTIVE, PRESENT}
    return status if agree else None


def read_role(text: str) -> str:
    if role := _ROLE_BY_WORD.get(bare(text)):
        return role
    raise ValueError(
        f"Not a known role. Use one of {', '.join(roles.ROLES[1:])}, or ignore roles with --column role=."
    )


def read_locale(text: str) -> str:
    return _LOCALE_BY_NAME.get(bare(text)) or clean_locale(re.sub(r"(?i)\.utf-?8$", "", text))
