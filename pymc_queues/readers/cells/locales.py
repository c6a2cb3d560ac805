"""Translates other languages' clock times and month names into English."""

import functools
import re
import unicodedata
from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.readers.cells.values import matches

_LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs hu ro tr ru uk el id"
_MORNING = r"午前|上午|凌晨|早上|오전|ص|π\.? ?μ\.?|vorm\.|dop\.|de\.|ap\.|ÖÖ|SA|fm"
_AFTERNOON = r"午後|下午|中午|晚上|오후|م|μ\.? ?μ\.?|nachm\.|odp\.|du\.|ip\.|ÖS|CH|em"
_TIME = r"\d\d?:\d\d(?::\d\d)?"
_ZEROS = (0x660, 0x6F0, 0x966, 0xE50)  # Arabic, Persian, Devanagari and Thai digits
_SPELLINGS = {
    r"[\x{200e}\x{200f}\x{61c}]": "",  # marks of the direction of writing
    r"(\d) ?[時时시点] ?(\d\d?) ?[分분] ?(\d\d?) ?[秒초]": r"\1:0\2:0\3",
    r"(\d) ?[時时시点] ?(\d\d?) ?[分분]": r"\1:0\2",
    r"(?i)\b(\d\d?) ?h ?(\d\d) ?(?:m|min|mn)? ?(\d\d) ?s?$": r"\1:\2:\3",
    r"(?i)\b(\d\d?) ?[hu] ?(\d\d) ?(?:m|min|mn)?$": r"\1:\2",
    r":0(\d\d)": r":\1",
    r"(?i)(?:\b(?:kl|klo|um|om|alle|ore|a las?|godz)\.?|à|às) (\d\d?[:.]\d\d)": r"\1",
    r"(?i)([:.]\d\d) ?(?:uhr|uur|hrs?|hs|h)\.?$": r"\1",
}
_AM_PM = {
    rf"(?:^|\b|([^\pL])|([日일]))(?:{_MORNING}) ?({_TIME})$": r"\1\2 \3 AM",
    rf"(?:^|\b|([^\pL])|([日일]))(?:{_AFTERNOON}) ?({_TIME})$": r"\1\2 \3 PM",
    rf"({_TIME}) ?(?:{_MORNING})$": r"\1 AM",
    rf"({_TIME}) ?(?:{_AFTERNOON})$": r"\1 PM",
}
# Dots count as colons only after a whole date, so that 14.03.24 stays a date.
_DATE = r"(\d+[-/. ]+[\pL\d]+[-/. ]+\d+\.?,?[ T]+)"
_DOTS = {
    rf"{_DATE}(\d\d?)\.(\d\d)\.(\d\d)": r"\1\2:\3:\4",
    rf"{_DATE}(\d\d?)\.(\d\d)( ?\pL*)$": r"\1\2:\3\4",
    r"^(\d\d?)\.(\d\d)( ?[aApP]\.? ?[mM]\.?)$": r"\1:\2\3",
}
_DOTTED = r"^([01]?\d|2[0-3])\.([0-5]\d)\.([0-5]\d)( ?[aApP][mM])?$"
_MAY_BE_A_DATE = r"^(0?[1-9]|[12]\d)\.(0[1-9]|1[0-2])\.\d\d$"
_USUAL = r"^([ -~]*[^.]. |[\d-]+T|)\d+:\d\d(:[\d.,]+)?( ?[AaPp][Mm]|Z|[-+][\d:]+)?$|^[\d/-]*$"
_FOREIGN = (
    r"[^ -~]|(?i:kl|uhr|uur|\bum |\bom |alle|ore |a la|godz|vorm|nachm|[do]d?[op]p?\.|d[eu]\.)"
)


def in_english(text: pa.Array) -> pa.Array:
    """Dates with times as 14:05:00 or 2:05:00 PM, whatever the locale that wrote them."""
    first = text.drop_null()[:50]
    usual = matches(first, _USUAL).all() and not matches(first, _FOREIGN).any()
    if usual and pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    coded = text.dictionary_encode()
    # Older pyarrow's utf8_normalize leaves accents and Hangul decomposed.
    distinct = coded.dictionary.to_pylist()
    cells = pa.array([unicodedata.normalize("NFKC", cell) for cell in distinct], text.type)
    for zero in _ZEROS:
        if matches(cells, f"[{chr(zero)}-{chr(zero + 9)}]").any():
            for digit in range(10):
                cells = pc.replace_substring(cells, chr(zero + digit), str(digit))
    for pattern, english in (_SPELLINGS | _DOTS | _AM_PM).items():
        cells = pc.replace_substring_regex(cells, pattern, english)
    if (matches(cells, _DOTTED) & ~matches(cells, _MAY_BE_A_DATE)).sum() > len(cells) / 3:
        cells = pc.replace_substring_regex(cells, _DOTTED, r"\1:\2:\3\4")
    return pc.utf8_trim_whitespace(cells).take(coded.indices)


def _folded(word: str) -> str:
    return re.sub(r"[\W\d_]", "", unicodedata.normalize("NFKC", word).lower())


@functools.cache
def calendar_words() -> tuple[dict[str, int], set[str]]:
    """The month that each name means in all languages that have it; and the weekdays' names."""
    from babel import Locale

    months, weekdays = defaultdict(set), set()
    for locale in map(Locale.parse, _LANGUAGES.split()):
        for context in ("format", "stand-alone"):
            for width in ("abbreviated", "wide"):
                for month, name in locale.months[context][width].items():
                    months[_folded(name)].add(month)
                    months[_folded(name)[:3]].add(month)  # as Windows shortens them
                weekdays |= set(map(_folded, locale.days[context][width].values()))
    named = {name: min(found) for name, found in months.items() if len(found) == 1}
    return named | {"mrz": 3}, weekdays
