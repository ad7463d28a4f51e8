"""Which legacy code page a text is in.

charset-normalizer is made for prose, and a table may have only a name or two. So it is shown just
the words that are not ASCII, and chooses only among the pages in which those look most like words.
"""

import re
import unicodedata
from io import BytesIO
from itertools import islice

WESTERN = "cp1252"
DOUBT = {
    WESTERN: 0.0,
    **dict.fromkeys(("gb18030", "cp949", "cp932", "cp1251", "cp1250"), 0.4),
    **dict.fromkeys(("cp950", "cp1254", "cp1253", "cp1255", "cp1256", "cp874"), 1.5),
}
"""The pages that Windows writes. The rarer ones start as if they had so many odd characters."""
EVERYDAY = {
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x87-\x98].",
    "cp950": rb"[\xa1\xa2\xa4-\xc6].",
}
"""In each page of two bytes, the punctuation, syllables and first-level characters of its national
standard. Text is nearly all of these, and other languages' bytes are not."""
WITHIN_WORDS = "\N{RIGHT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}\N{EN DASH}—·№²«»\xa0\xad"
WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]{0,99}")
"""A second byte can be ASCII, from @ upwards."""
MOST_LINES, MOST_WORDS, FEWEST_BYTES = 50_000, 300, 200
"""Enough to be sure, and enough for charset-normalizer to count letters at all."""
MARGIN = 0.02
"""Odd characters per byte. Real names hold a few, so pages this near the best are as good."""
USUAL_SYLLABLE = re.compile(
    "[^\u1101\u1104\u1108\u110a\u110d][^\u1164\u116b\u1170][\u11a8\u11ab\u11af\u11b7\u11b8\u11bc]?"
)
KOREAN_SHARE = 0.7
"""Korean and Chinese use the same bytes. But most Korean syllables have no doubled first consonant,
no rare vowel, and one of six endings or none, and under half of misread Chinese ones do."""


def foreign_words(data: bytes) -> list[bytes]:
    """A sample of the distinct words that are not ASCII."""
    words: dict[bytes, None] = {}
    for line in islice((line for line in BytesIO(data) if not line.isascii()), MOST_LINES):
        words |= dict.fromkeys(word[0] for word in islice(WORD.finditer(line), MOST_WORDS))
        if len(words) >= MOST_WORDS:
            break
    return list(words)


def guess_code_page(words: list[bytes]) -> str:
    sample = b" ".join(words)
    oddness = {page: doubt + _oddness(sample, page) for page, doubt in DOUBT.items()}
    enough = min(oddness.values()) + MARGIN * sum(byte > 127 for byte in sample)
    fitting = sorted((page for page in DOUBT if oddness[page] <= enough), key=oddness.__getitem__)
    if {"gb18030", "cp949"} <= set(fitting):
        fitting.remove("gb18030" if _is_korean(sample) else "cp949")
    if fitting[0] == WESTERN or len(fitting) == 1:
        return fitting[0]

    from charset_normalizer import from_bytes

    prose = b" ".join([sample] * (FEWEST_BYTES // len(sample) + 1))
    best = from_bytes(prose, cp_isolation=fitting, preemptive_behaviour=False).best()
    liked = [page for page in fitting if best and page in best.could_be_from_charset]
    return (liked or fitting)[0]


def _is_korean(sample: bytes) -> bool:
    syllables = re.findall("[가-힣]", sample.decode("cp949", "replace"))
    usual = sum(bool(USUAL_SYLLABLE.fullmatch(unicodedata.normalize("NFD", s))) for s in syllables)
    return usual > KOREAN_SHARE * len(syllables)


def _oddness(sample: bytes, page: str) -> float:
    """How many characters beyond ASCII no word would have in their place."""
    text = sample.decode(page, "replace")
    return sum(
        2.0 if letter == "\ufffd" else _oddness_of(before, letter, after, page)
        for before, letter, after in zip(f" {text}", text, f"{text[1:]} ", strict=False)
        if not letter.isascii()
    )


def _oddness_of(before: str, letter: str, after: str, page: str) -> float:
    """From 0 for a character that is at home there, to 2 for one that all but cannot be."""
    if page in EVERYDAY:
        if "HALFWIDTH" in unicodedata.name(letter, ""):
            return 0.25
        return not re.fullmatch(EVERYDAY[page], letter.encode(page), re.DOTALL)
    if not _is_letter(letter):
        crowding = sum(_is_letter(one) + (not one.isascii()) for one in (before, after))
        return crowding >= 2 and letter not in WITHIN_WORDS
    if before.islower() and letter.isupper():
        return 1
    beside = [one for one in (before, after) if _is_letter(one)]
    if unicodedata.name(letter).startswith("LATIN"):
        # Accents seldom come in a row, except for umlauts.
        in_a_row = bool(beside) and not any(one.isascii() for one in beside)
        return 0.5 * (in_a_row and letter.lower() not in "äöüß")
    return 2 * any(one.isascii() for one in beside)


def _is_letter(character: str) -> bool:
    return unicodedata.category(character) in ("Lu", "Ll", "Lo", "Mn") and character not in "ªºµƒ"
