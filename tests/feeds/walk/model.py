"""Who is out and who may come back: the rules of docs/offboarding.md, with none of the product's code.

Time is in minutes. `note` records which rule decided, so that stories.py can look for stories that reach them all.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

ACTIVE, SUSPENDED, INACTIVE = "active", "suspended", "inactive"
ADMIN, USER, HERE, HOUR = "org_admin", "user", "here", 60


class Feed(NamedTuple):
    name: str
    is_file: bool
    grants_admin: bool


class Word(NamedTuple):
    """What a feed says about someone. None is something that it does not mention."""

    status: str | None = None
    given: str | None = None
    own_id: str | None = None
    role: str | None = None


class Dismissal(NamedTuple):
    status: str
    by: Feed | str
    batch: int | None
    at: float
    of_admin: bool
    how: str


@dataclass
class Account:
    given: str | None
    role: str = USER
    has_password: bool = False
    dismissals: tuple = ()
    # A time, and the batch that set it.
    leaves: tuple | None = None
    # By feed: its latest value of each kind, and when it reactivated them.
    said: dict = field(default_factory=dict)
    returned: dict = field(default_factory=dict)
    # When anyone last let them in again.
    back_at: float = -HOUR
    # Feeds that gave it another name while it was inactive, and feeds whose grant of org_admin is now stale.
    doubted: frozenset = frozenset()
    stale_grants: frozenset = frozenset()
    # For the notes only: what has happened that shows no effect until a later step.
    taken_back: str = field(default="", compare=False)
    was_repeated: bool = field(default=False, compare=False)

    @property
    def status(self):
        statuses = {each.status for each in self.dismissals}
        return INACTIVE if INACTIVE in statuses else SUSPENDED if statuses else ACTIVE

    def copy(self):
        return replace(self, said=dict(self.said), returned=dict(self.returned))


class Rules:
    def __init__(self):
        self.now, self.notes = 0, set()

    def note(self, *why):
        self.notes.add(why)

    def dismiss(self, account, how, status=INACTIVE, by=HERE, batch=None):
        """Rules 1 and 6: it always works, and always counts. A feed only pauses a schedule."""
        self.note("dismissed", how, status, account.status)
        if by == HERE and status == INACTIVE != account.status:
            account.leaves = None
        account.was_repeated = False
        account.dismissals += (Dismissal(status, by, batch, self.now, account.role == ADMIN, how),)

    def reactivate(self, account):
        self.note("reactivated here", account.status, account.role, account.has_password)
        if account.status == INACTIVE:
            account.leaves = None
        self.ease(account, ())

    def ease(self, account, dismissals):
        if account.dismissals and not dismissals:
            account.back_at = self.now
        account.dismissals = dismissals

    def run_schedule(self, account):
        if account.leaves and account.leaves[0] <= self.now:
            self.note("falls due", account.status, bool(account.returned))
            self.dismiss(account, "schedule", batch=account.leaves[1])
            account.leaves = None

    def create(self, feed, word, batch=None):
        """Creating someone is the feed's first word about them."""
        word = word._replace(status=word.status or ACTIVE, role=word.role or USER)
        account = Account(word.given, word.role, said={feed: word})
        if word.status != ACTIVE:
            self.dismiss(account, "creation", word.status, feed, batch)
        return account

    def identify(self, account, feed, word):
        """Rule 3. The answer is "same", "newcomer", "afresh" or "ask"."""
        last = account.said.get(feed, Word())
        is_out = account.status == INACTIVE
        arrives = is_out and word.status == ACTIVE
        is_renamed = _is_renamed(account, last, word)
        is_new_id = word.own_id not in (None, last.own_id)
        # Someone else may have reactivated them just before the provider would have.
        returned = account.back_at if last.status == INACTIVE else account.returned.get(feed, -HOUR)
        if arrives and is_new_id and last.own_id:
            answer, why = "newcomer", "another id"
        elif arrives and is_renamed and last.given:
            answer, why = "newcomer", "another name than it sent"
        elif is_renamed and (arrives or (is_out and feed.is_file and not word.status)):
            answer, why = "ask", f"another name than ours, {word.status}"
        elif arrives and feed in account.doubted:
            answer, why = "ask", "renamed while out"
        elif is_new_id and (is_out or self.now - returned < HOUR):
            answer, why = "afresh", f"new id, out: {is_out}, first: {not last.own_id}"
        elif is_new_id:
            minutes = self.now - account.returned.get(feed, self.now)
            answer, why = "same", f"new id while active, long back: {minutes > HOUR}"
        else:
            answer, why = "same", arrives and word.given not in (None, last.given or account.given)
        self.note("identified", feed.is_file, answer, why, account.has_password, last.status == INACTIVE)
        return answer

    def hear(self, account, feed, word, how, batch=None, insists=False, by_our_id=False):
        """If the word is about a newcomer, returns their account: a new one, or this one started afresh."""
        who = self.identify(account, feed, word)
        if who == "newcomer" and not by_our_id:
            return self.create(feed, word, batch)
        if who == "ask":
            account.doubted |= {feed}
            if word.own_id:
                account.said[feed] = account.said.get(feed, Word())._replace(own_id=word.own_id)
            return None
        last, was, old_role = account.said.get(feed, Word()), account.status, account.role
        standing = account.dismissals
        if was == INACTIVE and who == "same" and _is_renamed(account, last, word):
            account.doubted |= {feed}
        elif was != INACTIVE or who != "same":
            account.doubted -= {feed}
        if who != "same":
            account.has_password, account.role, last = False, USER, last._replace(given=None)
        self._status(account, feed, word.status, last.status, how, batch, insists)
        self._role(account, feed, word, old_role if who != "same" else None)
        if was == INACTIVE != account.status:
            account.returned[feed] = self.now
            account.doubted -= {feed}
            self._admin_returns(account, feed, word, standing, old_role)
        elif was == word.status == ACTIVE and last.status == INACTIVE:
            account.returned[feed] = account.back_at
        if word.status == SUSPENDED and was == INACTIVE:
            word = word._replace(status=None)
        account.said[feed] = Word(*(new or old for new, old in zip(word, last, strict=True)))
        account.given = word.given or account.given
        return None if who == "same" else account

    def _status(self, account, feed, status, before, how, batch, insists):
        is_out = account.status == INACTIVE
        # Rule 5: only its own suspension is the feed's to lift.
        others = tuple(each for each in account.dismissals if each.status == SUSPENDED and each.by != feed)
        if status == INACTIVE and is_out and before == INACTIVE:
            self.note("repeats inactive", feed.is_file)
            account.was_repeated |= [(each.by, each.batch is None) for each in account.dismissals] == [
                (feed, False)
            ]
        elif status == INACTIVE or (status == SUSPENDED and account.status == ACTIVE):
            self.note("takes away", feed.is_file, before == status)
            self.dismiss(account, how, status, feed, batch)
        elif status == ACTIVE and account.dismissals:
            # Rule 2: repeating is not deciding.
            decides = before == INACTIVE or (feed.is_file and (before is None or insists))
            self.note("says active", feed.is_file, account.status, before, insists, account.taken_back)
            if decides or not is_out:
                self.note(
                    "lifts",
                    feed.is_file,
                    is_out,
                    *{(e.by == HERE, e.by == feed) for e in account.dismissals if e.status == SUSPENDED},
                )
                self.ease(account, others)

    def _role(self, account, feed, word, role_before_afresh):
        if word.role not in (None, ADMIN) or account.role == ADMIN:
            account.stale_grants -= {feed}
        if word.role == ADMIN and feed in account.stale_grants:
            self.note("repeats org_admin")
        elif word.role and word.role != role_before_afresh:
            account.role = word.role

    def _admin_returns(self, account, feed, word, standing, old_role):
        """Rule 4: a feed does not bring back an admin."""
        out = [each for each in standing if each.status == INACTIVE]
        if old_role != ADMIN and not any(each.of_admin for each in out):
            return
        sources = {each.by for each in out}
        lesser = USER if account.role == ADMIN else account.role
        self.note(
            "admin", feed.is_file, HERE in sources, feed in sources, old_role == ADMIN, word.role == ADMIN
        )
        if HERE in sources or feed not in sources:
            self.note("admin afresh", *sorted({each.how for each in out if each.by == HERE})[:1])
            account.has_password = False
            account.role = lesser if word.role and lesser != old_role else USER
            if ADMIN in (word.role, account.said.get(feed, Word()).role):
                account.stale_grants |= {feed}
        elif old_role == ADMIN and not (word.role == ADMIN and feed.grants_admin):
            account.role = lesser


def _is_renamed(account, last, word):
    known_as = last.given or account.given
    has_same_id = word.own_id and word.own_id == last.own_id
    return bool(not has_same_id and word.given and known_as and word.given != known_as)
