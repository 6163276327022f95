"""A domain as mail servers know it. Python's own codec is IDNA 2003, which turns straße into strasse."""

import idna

PUNYCODE = "xn--"


def ascii_domain(domain: str) -> str:
    """The IDNA 2008 form. Raises ValueError if there is none."""
    if domain.isascii():
        return domain.lower()
    return ".".join(map(_ascii_label, idna.uts46_remap(domain, std3_rules=False).split(".")))


def _ascii_label(label: str) -> str:
    if label.isascii():
        return label
    try:
        return idna.alabel(label).decode()
    except idna.IDNAError:
        # Domains with symbols were registered under IDNA 2003, and still work.
        if (older := label.encode("idna")) != PUNYCODE.encode() + label.encode("punycode"):
            raise
        return older.decode()
