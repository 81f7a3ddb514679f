"""Users' text files, in whichever encoding they were saved."""

import codecs
import os
import re
import stat
import unicodedata
import warnings
from itertools import pairwise
from pathlib import Path

from markovoptics._errors import FileError, LimitError, MarkovOpticsWarning

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "a NetCDF or HDF5 file",
    b"\x89PNG": "an image",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp1250", "mac_roman", "cp850", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5")
_USUAL_SIGNS = frozenset("µμ°²³¹±×·–—−‘’“”„«»…€£©®™§½¼¾‰•Åλ℃\xa0")
_SCRIPTS = {"HIRAGANA": "CJK", "KATAKANA": "CJK", "KATAKANA-HIRAGANA": "CJK"}


def read_text(path: str | os.PathLike[str], *, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with no byte-order mark and "\\n" for line ends."""
    return decode(read_bytes(path, limit=limit), name=str(path))


def read_bytes(path: str | os.PathLike[str], *, limit: int) -> bytes:
    """The content of an ordinary file. One of more than `limit` bytes is refused unread."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"Expected the path of a file, but got a {type(path).__name__}.")
    try:
        source = Path(path).expanduser()
        status = source.stat()
        if stat.S_ISDIR(status.st_mode):
            problem = "is a folder. Give the name of a file inside it."
        elif not stat.S_ISREG(status.st_mode):
            problem = "is not an ordinary file. Save its content to a file and give that."
        else:
            problem = ""
        data = b"" if problem or status.st_size > limit else source.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise FileError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"{path} cannot be read ({reason}). Check its name and permissions.") from error
    if problem:
        raise FileError(f"{path} {problem}")
    if status.st_size > limit:
        raise LimitError(
            f"{path} holds {status.st_size / 1e6:.4g} MB, and the limit for such a file is "
            f"{limit / 1e6:.4g} MB. Check that it is the right file, or keep only the part you need."
        )
    return data


def read_head(path: str | os.PathLike[str], size: int) -> bytes:
    """An ordinary file's first bytes. Whatever is wrong with the path is left for the reader to explain."""
    try:
        source = Path(path).expanduser()
        if source.is_file():
            with source.open("rb") as file:
                return file.read(size)
    except (OSError, TypeError, ValueError, RuntimeError):
        pass
    return b""


def decode(data: bytes, *, name: str) -> str:
    """The text in `data`, which came from the file called `name`."""
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise FileError(f"{name} is {kind}, not text. Save or export it as plain text.")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8"):
            raise FileError(
                f"{name} starts as {encoding} text but breaks off at byte {error.start}: it is truncated, "
                "damaged or not text. Export it again as plain text."
            ) from None
        _refuse_binary(data[:65536].decode("latin-1").rstrip("\x00"), name)
        text = _legacy(data.removeprefix(codecs.BOM_UTF8), name)
    # Old programs end a file with Ctrl-Z or pad it with zeros; joined files have marks in the middle.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    _refuse_binary(text[:65536], name)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _refuse_binary(sample: str, name: str) -> None:
    if len(_CONTROLS.findall(sample)) > 0.02 * len(sample):
        raise FileError(f"{name} is a binary file, not text. Export it as plain text (such as CSV).")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which show in where the zero bytes fall."""
    sample = data[:4096].rstrip(b"\x00")
    if b"\x00" not in sample:
        return None
    sample = data[: len(sample) + 3]
    zeros = [part.count(0) / max(len(part), 1) for part in (sample[i::4] for i in range(4))]
    if min(zeros[2:]) > 0.9 and zeros[0] < 0.5:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 and zeros[3] < 0.5:
        return "utf-32-be"
    even, odd = (zeros[0] + zeros[2]) / 2, (zeros[1] + zeros[3]) / 2
    if abs(odd - even) > 0.25:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(data: bytes, name: str) -> str:
    """Decode with the code page in which the words look least odd, Western Windows winning a tie.

    Statistical detectors need more than the few signs and names that a file of numbers holds, so one is
    asked only to choose among other code pages that read equally well.
    """
    mixed = data.decode("utf-8", "surrogateescape")
    strays = _STRAY.findall(mixed)
    if len(mixed) - len(mixed.encode("ascii", "ignore")) >= 3 * len(strays):  # UTF-8, but for a few bytes
        return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode(_WESTERN, "replace"), mixed)
    lines = dict.fromkeys(line[:2000] for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:200])
    oddness = {page: _oddness(sample.decode(page, "replace")) for page in _CODE_PAGES}
    best = [page for page in _CODE_PAGES if oddness[page] == min(oddness.values())]
    page = best[0]
    if len(best) > 1 and page not in _CODE_PAGES[:4]:
        from charset_normalizer import from_bytes

        match = from_bytes(sample, cp_isolation=best).best()
        page = match.encoding if match else page
    if page != _WESTERN or oddness[page]:
        example = next(word for word in sample.split(b"\n")[0].split() if not word.isascii()).decode(
            page, "replace"
        )
        warnings.warn(
            f"{name} is not UTF-8 and was read as {page}, which gives {example[:40]!r}. "
            "If that is wrong, save the file as UTF-8.",
            MarkovOpticsWarning,
            stacklevel=2,
        )
    return data.decode(page, "replace")


def _oddness(text: str) -> int:
    """A count of what people do not write: rare signs, signs inside words, words of mixed script or case."""
    count = len(re.findall(r"[^\W\d_²³¹][²³¹±×¼½¾£©®§‰€«»„°…•™][^\W\d_]|[À-ÿĀ-ž]{3}|[À-Þ]\xa0\w", text))
    count += len(
        re.findall(r"(?<![^\W\d_])[æÊć][mMs]\b|\d ?[øř]C?\b|[a-z]{3}[¹¼¾£¥]", text)
    )  # µm and ° misread
    for word in re.findall(r"[^\W\d_²³¹¼½¾µμλ]+|[^\x00-\x7f]", text):
        if word.isascii() or word in _USUAL_SIGNS:
            continue
        if not word.isalpha() or unicodedata.category(word[0]) == "Lm":
            count += 3 if word == "\ufffd" else 1
            continue
        scripts = {unicodedata.name(letter, "?").split()[0] for letter in word}
        scripts = {_SCRIPTS.get(script, script) for script in scripts}
        count += 2 * (len(scripts) > 1) + len(word) * bool(scripts & {"HALFWIDTH", "MODIFIER"})
        count += sum(
            first.islower() and second.isupper() and not (first + second).isascii()
            for first, second in pairwise(word)
        )
        count += len(re.findall("[A-Z][À-Þ][a-z]", word))
    return count
