"""What the name of a column, a dimension or a variable says: a coordinate, a field, a unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

TIME = "t"
DATES = "dates"  # the unit of times that were read from a calendar or a clock, held as seconds

_METRES = r"m|met(?:er|re)s?"
_LENGTH = (
    rf"(?:[kcdmun\u03bc]|kilo|centi|milli|micro|nano)?(?:{_METRES})|microns?|in|inch(?:es)?|ft"
)
_SECONDS = r"s|secs?|seconds?"
_DURATION = (
    rf"(?:[munpf\u03bc]|milli|micro|nano)?(?:{_SECONDS})"
    r"|mins?|minutes?|h|hrs?|hours?|d|days?|months?|yrs?|years?"
)
_TEMPERATURE = r"(?:\W|deg(?:rees?)?)?[ _]?(?:[kcf]|kelvin|celsius)"
_OTHER = r"[khmg]?pa|bar|psi|(?:kg|m|w)(?:[ _]|per)*(?:m[23]?|s)"
_UNIT = f"{_LENGTH}|{_DURATION}|{_TEMPERATURE}|{_OTHER}"
_SET_APART = re.compile(r"(.*?)\s*(?:[\[({]|/|,)\s*([^\])}]*).*", re.DOTALL)
_SUFFIXED = re.compile(rf"(.+?)[ _.-](?:in[ _])?({_UNIT})", re.IGNORECASE)
_PLACE = r"coord(?:inate)?s?|pos(?:ition)?s?|cent(?:re|er)s?|nodes?|axis|grid"
_AXIS = re.compile(rf"(?:(?:{_PLACE})[ _.-]?)?([xyz])(?:[ _.-]?(?:{_PLACE}))?")
_TIME = re.compile(r"(?:elapsed[ _]?)?(?:times?|timestamp|date(?:[ _]?time)?|zeit|temps)|elapsed")
_ALONG = re.compile(rf"{_PLACE}|dist(?:ance)?|depth|height|length|arc[ _]length|radius|r|s")
_AXIS_WORDS = {
    **dict.fromkeys(["lon", "longitude", "easting", "points:0", "points_0"], "x"),
    **dict.fromkeys(["lat", "latitude", "northing", "points:1", "points_1"], "y"),
    **dict.fromkeys(["points:2", "points_2"], "z"),
}
_FIELD_WORDS = {"density": "rho", "pressure": "p", "temperature": "T", "temp": "T"}


def _is(pattern: str, text: str) -> bool:
    return re.fullmatch(pattern, text, re.IGNORECASE) is not None


@dataclass(frozen=True)
class Heading:
    text: str  # as it was written
    name: str
    unit: str = ""

    @property
    def coordinate(self) -> str | None:
        """x, y, z or t, if it names one of them."""
        word = self.name.lower()
        if self.unit == DATES or _TIME.fullmatch(word):
            return TIME
        if self.name == "t":
            return None if _is(_TEMPERATURE, self.unit) else TIME
        if self.name == "T":  # a temperature, as T_s is, unless it is written like T [s]
            return TIME if _is(_DURATION, self.unit) and _SET_APART.match(self.text) else None
        if len(word) > 2 and _is(_DURATION, word) and word != "min":
            return TIME
        match = _AXIS.fullmatch(word)
        return match[1] if match else _AXIS_WORDS.get(word)

    @property
    def is_position(self) -> bool:
        """Whether it is a position along an axis that it does not name, as 'depth' is."""
        return _ALONG.fullmatch(self.name.lower()) is not None

    @property
    def is_scaled(self) -> bool:
        """Whether its unit is a length other than the metre or a time other than the second."""
        unit = self.unit or self.name
        return _is(f"{_LENGTH}|{_DURATION}", unit) and not _is(f"{_METRES}|{_SECONDS}", unit)


def heading(text: object, unit: str = "") -> Heading:
    """Reads 'x (mm)', 't [s]', 'T/K' and 'y_m' as a name and a unit."""
    plain = unicodedata.normalize("NFKC", str(text)).replace("\u200b", "").strip("#%*\"': \t\n")
    match = _SET_APART.fullmatch(plain) or _SUFFIXED.fullmatch(plain)
    name, written = match.groups() if match else (plain, "")
    return Heading(plain, name, unit.strip("[](){} ") or written.strip())


def is_unit(text: str) -> bool:
    return text[:1] in ("[", "(") or _is(_UNIT, unicodedata.normalize("NFKC", text))


def named(wanted: str, headings: Sequence[Heading]) -> list[int]:
    """The places of the headings that fit a name best. Letter case counts where it decides."""
    folded = wanted.casefold()
    tests = (
        lambda each: each.text == wanted,
        lambda each: each.name == wanted,
        lambda each: each.text.casefold() == folded and each.coordinate != TIME,
        lambda each: each.name.casefold() == folded and each.coordinate != TIME,
        lambda each: _FIELD_WORDS.get(each.name.casefold()) == wanted,
    )
    for test in tests:
        if places := [place for place, each in enumerate(headings) if test(each)]:
            return places
    return []
