import tenants  # noqa: F401 - It makes the old import paths of this package work.

__version__ = "1.1.0"
