import os
import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import repeat
from typing import Literal

from django.contrib.auth.hashers import (
    Argon2PasswordHasher,
    is_password_usable,
    make_password,
    verify_password,
)


def composed(password: str) -> str:
    """The form that is hashed. Keyboards differ in whether they send é as one character or two."""
    return _normalized("NFC", password)


def verify_evenly(password: str, encoded: str) -> tuple[bool, bool]:
    """Whether it matches, and whether to hash it anew. It takes as long when there is no password to match.

    Django's stand-in for a missing password hashes once, whereas a real check hashes each form of the text.
    """
    decoy = _decoy()
    matches, outdated = verify_password(password, encoded if is_password_usable(encoded) else decoy)
    # An old hash of text that mixes the two forms matches only that very mixture.
    return matches, outdated or password not in (composed(password), _normalized("NFD", password))


@cache
def _decoy() -> str:
    return make_password(secrets.token_urlsafe(32))


def _normalized(form: Literal["NFC", "NFD"], password: str) -> str:
    # Django's functions also take bytes.
    return unicodedata.normalize(form, password) if isinstance(password, str) else password


@cache
def _hashing_thread(process_id: int) -> ThreadPoolExecutor:
    """One thread does all of a process's hashing, since each thread that has hashed keeps Argon2's memory.

    The cache is keyed by process id, because threads do not survive a fork.
    """
    return ThreadPoolExecutor(1, thread_name_prefix="password-hash")


class Argon2Hasher(Argon2PasswordHasher):
    """OWASP's Argon2id profile. Django's default takes 100 MiB for each sign-in in progress."""

    memory_cost = 19 * 1024
    time_cost = 2
    parallelism = 1

    def encode(self, password: str, salt: str) -> str:
        return _hashing_thread(os.getpid()).submit(super().encode, composed(password), salt).result()

    def verify(self, password: str, encoded: str) -> bool:
        """Older hashes are of the text as it was typed. Every form is tried, so a match is no quicker."""
        forms = {password, composed(password), _normalized("NFD", password)}
        return any(list(_hashing_thread(os.getpid()).map(super().verify, forms, repeat(encoded))))
