"""A flexible load's name as a level of a topic, and as part of an id in Home Assistant."""

import hashlib
import re
import unicodedata


def slug(name: str) -> str:
    """Lower-case ASCII letters, digits and underscores. A name with none of them gets a hash."""
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    words = "_".join(re.findall("[a-z0-9]+", letters))
    return words or hashlib.sha256(name.encode()).hexdigest()[:8]
