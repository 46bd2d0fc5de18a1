"""How names and column labels are cleaned, compared and quoted in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_GUARDED = re.compile(r"'+ ?[=+\-@]")
_TOTAL = re.compile(
    r"((grand|sub|overall)[ -]?)?(totals?|sum)|all( sites)?|average|mean|(gesamt|zwischen)?summe|"
    r"(ins)?gesamt|totaal|totale|totaux|totalt|summa|suma|razem|celkem|yhteensä|i alt"
)
_PLAIN_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


def clean_name(cell: str) -> str:
    """The text on one line, without the marks that keep a spreadsheet from evaluating it."""
    text = " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", cell)).split())
    if _GUARDED.match(text):
        return text[1:]
    return text[2:-1] if re.fullmatch(r'="\w*"', text) else text


def name_key(name: str) -> str:
    """Equal for spellings that differ only in letter case, spacing or the style of quotes and dashes."""
    return " ".join(name.casefold().translate(_PLAIN_QUOTES).split())


def label_key(label: str) -> str:
    """Equal for ``Supply Mean (t)`` and ``supply_mean``."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", without_accents(label).casefold())


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def label_words(label: str) -> list[str]:
    """The runs of letters and digits in a label, and ``%``, in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", without_accents(label))
    return re.findall(r"[^\W_]+|%", spaced.casefold())


def is_total(name: str) -> bool:
    """Whether a row of this name sums up other rows."""
    return bool(_TOTAL.fullmatch(name_key(name).strip(" :*")))


def shown(text: str) -> str:
    """A cell for a message: quoted, and cut if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Sequence[str], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to append to a message, or nothing."""
    close = difflib.get_close_matches(name, list(known), n=1)
    return f" (did you mean {shown(close[0])}?)" if close else ""
