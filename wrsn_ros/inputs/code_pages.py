"""Text that is not UTF-8, as Windows saves it in each part of the world."""

import re

_WINDOWS_ADDITIONS = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
# Accents stand alone, or in pairs after a small letter; other scripts come in longer runs.
_ACCENTS = re.compile(rb"(?:(?<![\x80-\xff])[\x80-\xff]|[a-z][\x80-\xff]{2})(?![\x80-\xff])")
_EVERYDAY_GBK = re.compile(rb"(?:[\x20-\x7e]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])+")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff][\x40-\xff]*")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_HANGUL = re.compile("[가-힣 ]{7,}")
_SAMPLE_BYTES = 1_000_000
# A few names fit several of these equally well, and then the first is taken.
_OTHER_SCRIPTS = {
    "gb18030": "Chinese (GBK)",
    "big5": "Chinese (Big5)",
    "cp932": "Japanese (Shift JIS)",
    "cp949": "Korean (EUC-KR)",
    "cp1251": "Cyrillic (Windows-1251)",
}


def legacy_text(content: bytes) -> tuple[str, str]:
    """The text, and the name of the code page that it seems to be in."""
    sample = content[:_SAMPLE_BYTES]
    runs = _HIGH_RUN.findall(sample)
    if 2 * sum(len(run) for run in runs if _fits(run, "utf-8")) > sum(map(len, runs)):
        # UTF-8 that an older editor added a little to stays UTF-8, but for the additions.
        text = content.decode("utf-8", errors="surrogateescape")
        return text.translate(_WINDOWS_ADDITIONS), "UTF-8 mixed with Windows-1252"
    if 2 * len(_ACCENTS.findall(sample)) < len(runs) and (encoding := _other_script(content)):
        return content.decode(encoding), _OTHER_SCRIPTS[encoding]
    return content.decode("cp1252", errors="replace"), "Windows-1252"


def _other_script(content: bytes) -> str | None:
    from charset_normalizer import from_bytes

    fitting = [encoding for encoding in _OTHER_SCRIPTS if _fits(content, encoding)]
    words = b" ".join(list(dict.fromkeys(_FOREIGN_WORD.findall(content[:_SAMPLE_BYTES])))[:500])
    # The detector needs sentences. For a few names, the everyday characters of a set tell more.
    if "cp949" in fitting and _HANGUL.fullmatch(words.decode("euc_kr", "replace")):
        return "cp949"
    if "gb18030" in fitting and _EVERYDAY_GBK.fullmatch(words):
        return "gb18030"
    found = from_bytes(words, cp_isolation=list(_OTHER_SCRIPTS), threshold=0.5)
    mess = {match.encoding: round(match.chaos, 1) for match in found}
    return min((name for name in fitting if name in mess), key=mess.__getitem__, default=None)


def _fits(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
