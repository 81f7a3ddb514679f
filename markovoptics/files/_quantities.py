"""What the words in a file say of its values: their quantity, and their unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from markovoptics.files._headings import fold

_QUANTITIES = {
    "permittivity": r"permittivit|dielectric (?:func|const)",
    "molar absorptivity": r"molar|epsilon|ε|\beps\b|m(?:ol)?-1 ?cm-1|cm-1 ?/ ?m\b|l ?/ ?\(?mol"
    r"|\babs\.? ?\(?e\)?$",  # PhotochemCAD spells ε as e
    "absorption coefficient": r"abs(?:orption|\.)? ?coef|(?:\balpha\b|α)(?!-)",
    "absorbance": r"absorbance|absorbanz|extinktion$|optical density|\babs\b|\bod\b|^a$",
    "transmittance": r"transmi[st]|% ?t\b|\bt ?[(\[]?%|^t$",
    "reflectance": r"reflect|% ?r\b|\br ?[(\[]?%",
    "irradiance": r"radiance|radiant (?:flux|power)|spectral power",
    "intensity": r"intensit|emission|fluoresc|luminesc|counts|\bcps\b|photons|\bpl\b",
}

# A unit that stands without brackets: symbols with powers, joined in any of the usual ways.
_SYMBOL = (
    r"(?:[kmuμnp]?W(?:atts?)?|(?:[Mm]icro|[Mm]illi)?watts?|ergs?|J|sq ?c?m"
    r"|[muμ]?mol(?:e(?:cule)?s?)?|[cdkmuμn]?m|[muμ]?M|[uμ]E|[Ll]|sr|s(?:ec)?|eV"
    r"|[Pp]hotons?|ph|[Qq]uanta|dB)(?:\^?[({]-?[1-3][)}]|(?:\^|\*\*)?-?[1-3])?"
)
_JOINED = rf"{_SYMBOL}(?:(?: ?[/*·⋅.] ?\(?| per |[ _]|(?<=[\dW])){_SYMBOL})*"
_BARE_UNIT = re.compile(rf"(?<![^\W_])(?:1 ?/ ?\(?|/)?{_JOINED}(?![^\W_])")
_IN_ANY_CASE = re.compile(rf"(?i)(?<![^\W_])(?=[kmuμn]?w ?[/*· ] ?\(?c?m[-^2]){_JOINED}(?![^\W_])")
_POWER = re.compile(
    r"[kmuμnp]?W(?![^\W_])|[kmuμnp]?Wc?m|(?i:[kmuμn]?w ?[/*· ]|(?:micro|milli|[muμ])?watt|ergs?\b|j ?/)"
)
_PHOTONS = re.compile(r"(?i)photon|quanta|einstein|\bph\b|^[muμ]?mol.*(?<![a-z])s|^[uμ]E\b")
_PER = {"nm": r"(?:/.*|per )\b[nuμ]m\b|[nuμ]m\^?[({]?-1|_nm$", "eV": r"(?:/.*|per )\bev\b|ev\^?[({]?-1"}

_HEADER_ROWS = 3  # a name, a unit and a comment, as Origin writes them; above those may stand settings
_ERROR = re.compile(
    r"\b(?:[nk]|std)?err(?:ors?)?\b|uncert|\bunc\b|\bstd|\bs\.?d\b|sigma|[σδ±]|\+/?-|\bdelta ?[nk]\b|\bd[nk]\b"
)
_PERMITTIVITY = re.compile(
    r"permittivit|dielectric|epsilon|\beps|ε|\be ?(?:[12]\b|['′\"])|\be (?:re|im)|\be ?[ri]\b|\(e\)"
)
_IMAGINARY = re.compile(r"\bim(?:ag\w*)?\b|''|′′|\"|(?:\be|ε|eps|epsilon) ?[2i]\b")
_REAL = re.compile(r"\bre(?:al)?\b|['′]|(?:\be|ε|eps|epsilon) ?[1r]\b")
_K = re.compile(r"\b(?:k[oexyz\d]?|κ|kappa)\b|extin[ck]tion|\bext\.? ?coef")
_N = re.compile(r"\bn[oexyz\d]?\b(?!-\w)|refracti|\bindex\b|\bri\b|brech")


def quantity(headings: Iterable[str]) -> str:
    """The quantity named by the first of `headings` to name one."""
    for heading in headings:
        for name, pattern in _QUANTITIES.items():
            if re.search(pattern, fold(heading[:200])):
                return name
    return ""


def value_unit(headings: Sequence[str]) -> str:
    """The unit that `headings` hold, as written. A known unit goes before anything else in brackets."""
    for heading in sorted(headings, key=lambda heading: not _bare_unit(heading)):
        if "%" in heading and quantity([heading]) in ("transmittance", "reflectance"):
            return "%"
        bare = _bare_unit(heading)
        match = re.search(r"(?<!/)[(\[](.{1,40})[)\]]$", heading)
        if match and not re.match(r"\d+(?![\d/])", match[1]) and bare.rstrip(")") in _plain(match[1]):
            return match[1]
        if bare:
            return bare
        if match := re.search(r"(?i)(?<![\d.] )(?<![^\W_])(dBm)[)\]]?$", _plain(heading)):
            return match[1]
        if fold(heading) in ("counts", "cps", "%", "a.u."):
            return heading
    return ""


def stated_in_titles(lines: Iterable[str]) -> tuple[str, str]:
    """The quantity and the unit that the lines above a table give for its values.

    Settings have units too, as in "Laser power (mW): 5", so only a spectral unit of light counts, or one in a
    line that names the quantity and gives it no value. Units that disagree are joined by "or".
    """
    name, units = "", {}
    for line in (line[:200].strip(' \t,;"#') for line in lines):
        unit, named = _bare_unit(line), quantity([line])
        named = named if named in ("irradiance", "absorption coefficient", "molar absorptivity") else ""
        titled = named and not re.search(r"(?<![\w.])\d", _plain(line).rpartition(unit or "\0")[2])
        if unit and (titled or (counted(unit) and spectral_step(unit))):
            name, units[counted(unit)] = named or name, unit
        elif not name and re.match(r"ASTM ?(G ?173|E ?490)", line):  # which define sunlight in watts
            name = "irradiance"
        elif titled and re.fullmatch(r"(?i)[\w ]*radiance(?: spectrum| spectra| of [\w ]+)?", line):
            name = "intensity" if _PHOTONS.search(line) else named
    return name, " or ".join(units.values())


def counted(unit: str) -> str:
    """What a unit of light counts: "power" or "photons". Nothing if it does not say."""
    return "power" if _POWER.match(_plain(unit)) else "photons" if _PHOTONS.search(_plain(unit)) else ""


def is_in_decibels(unit: str) -> bool:
    """Whether light is given as a level, 10 log₁₀ of its power, as an optical spectrum analyser writes it."""
    return bool(re.fullmatch(r"(?i)dB[mW]?(?: ?/ ?[\d.]* ?nm)?", unit))


def spectral_step(unit: str) -> str:
    """Whether a unit is per step of wavelength ("nm") or of photon energy ("eV"). Nothing if it does not say."""
    return next((step for step, pattern in _PER.items() if re.search(pattern, _plain(unit).lower())), "")


def optical_constant(headings: Sequence[str]) -> str:
    """Which of "n", "k", "e1" and "e2" (the permittivity's parts) a column is headed as, or their "error".

    It is "permittivity" if the part is not stated, "real" or "imaginary" if only the part is, or else nothing.
    """
    spaced = re.sub(r"\b([nk])(?=[A-Z])", r"\1 ", " ".join(headings[:_HEADER_ROWS][::-1])[:200])  # nSi
    text = re.sub(r"\d+ ?k\b", "", fold(spaced))  # "300 K" is a temperature
    part = "imaginary" if _IMAGINARY.search(text) else "real" if _REAL.search(text) else ""
    if _ERROR.search(text):
        return "error"
    if _PERMITTIVITY.search(text):
        return {"real": "e1", "imaginary": "e2", "": "permittivity"}[part]
    if value_unit([unit for unit in headings[:2] if _bare_unit(unit)]):  # n and k have none
        return ""
    if _K.search(text) or (_N.search(text) and part == "imaginary"):
        return "k"
    return "n" if _N.search(text) else part


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("$", "")


def _bare_unit(heading: str) -> str:
    """The first unit in a heading that cannot be a name, nor part of a setting such as "at 5 mW"."""
    text = _plain(heading[:200])
    for match in (*_IN_ANY_CASE.finditer(text), *_BARE_UNIT.finditer(text)):
        unit = match[0] + ")" * (match[0].count("(") - match[0].count(")"))
        unit = unit.removeprefix("/") if "-" in unit else unit
        compound = re.search(r"/|-\d| per ", unit) and re.search("[mW]|eV|[Pp]h|uanta|(?i:w/)", unit)
        after_number = re.search(r"\d ?$", text[: match.start()])
        if (compound or (counted(unit) == "power" and unit != "W")) and (
            not after_number or spectral_step(unit)
        ):
            return unit
    return ""
