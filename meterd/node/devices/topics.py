"""The topics on the home's own broker."""

import hashlib
import re
import unicodedata

VERSION = 1


def root(prefix: str) -> str:
    return f"{prefix}/{VERSION}"


def slug(name: str) -> str:
    """A name as one level of a topic, in lower-case letters, digits and underscores."""
    plain = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    words = re.findall(r"[a-z0-9]+", plain)
    return "_".join(words) or hashlib.sha256(name.encode()).hexdigest()[:8]
