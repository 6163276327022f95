import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from django.contrib.auth.hashers import Argon2PasswordHasher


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
        return _hashing_thread(os.getpid()).submit(super().encode, password, salt).result()

    def verify(self, password: str, encoded: str) -> bool:
        return _hashing_thread(os.getpid()).submit(super().verify, password, encoded).result()
