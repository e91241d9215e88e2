"""What a column's header or a variable's name says of time: its kind, and its unit."""

import re

from nucpath.errors import warn

_PREFIXES = {"": 1.0, "m|milli": 1e-3, "u|µ|μ|micro|mikro": 1e-6, "n|nano": 1e-9}
_PREFIXES |= {"p|pico|piko": 1e-12, "f|femto": 1e-15}
_SECOND = "s|secs?|sek|seconds?|secondes?|sekunden?|segundos?|secondi"
_DURATIONS = {f"(?:{prefix})[ -]?(?:{_SECOND})": size for prefix, size in _PREFIXES.items()}
_DURATIONS |= {"mins?|minutes?|minuten?|minutos?": 60.0, "d|days?|tage?|jours?": 86400.0}
_DURATIONS |= {"h|hrs?|hours?|std|stunden?|heures?|horas?": 3600.0, "wks?|weeks?": 604800.0}
_DURATIONS |= {"yrs?|years?": 31557600.0}
_SIZES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_RATES = {f"{k}(?:hz|hertz|sa?/s|sps|samples?/s(?:ec(?:ond)?)?)": v for k, v in _SIZES.items()}
_RATES["1/s"] = 1.0

_TIME = r"t|tt|tout|tvec|times?|timestamps?|datetime|zeit|zeitstempel|epoch|unix|unixtime"
_TIME += r"|datenum|temps|tiempo|tempo|tid|tijd|czas|elapsed"
_FILLERS = r"in|of|domain|stamps?|date|axis|vec(?:tor)?|rel(?:ative)?|abs(?:olute)?|sample|values?"
_FILLERS += r"|base|step"
_INDEX = r"k|n|i|idx|index|samples?|step|no|nr|row|sequence|unnamed: 0(?:\.\d+)?"
_FREQUENCY = r"f|freqs?|frequenc(?:y|ies)|frequenz|fr[ée]quence|omega|wavenumber|wavelength"
_BRACKETED = re.compile(r"[(\[{]\s*([^)\]}]*?)\s*[)\]}]|/\s*(\S+)\s*$")

_STATED = {
    "step": r"dt|ts|tsam|deltat|deltax|xdelta|t?interval|(?:x|t)?incr?(?:ement)?|timestep|stepsize"
    r"|sampl(?:e|ing)(?:interval|period|time|spacing|step)|dwell(?:time)?",
    "rate": r"fs|sr|s?rate|fsamp(?:le|ling)?|sampl(?:e|ing)(?:rate|freq(?:uency)?)|abtastrate"
    r"|scanrate|framerate",
    "start": r"t0|x0|t?start(?:time)?|x(?:origin|zero|start)",
}


def bare(name: str) -> str:
    """Return a name without its unit in brackets or behind a slash, in lower case."""
    return re.sub(r"\s*[(\[/].*", "", name).strip().lower()


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"\s*[(\[{/].*", "", name))
    return re.findall(r"[^\W_]+", spaced.lower())


def _size(unit: str, known: dict[str, float]) -> float | None:
    if known is _RATES and unit == "mHz":
        return 1e-3
    unit = unit.strip(" .").lower().removeprefix("in ")
    return next((size for pattern, size in known.items() if re.fullmatch(pattern, unit)), None)


def is_duration(unit: str) -> bool:
    """Say whether a word is a unit of time."""
    return _size(unit.strip("()[] "), _DURATIONS) is not None


def unit_of(name: str) -> str:
    """Return the unit in a name: in brackets, behind a slash, or as its last word."""
    if found := _BRACKETED.findall(name):
        units = [bracketed or slashed for bracketed, slashed in found]
        return str(next((unit for unit in units if is_duration(unit)), units[-1]))
    words = _words(name)
    last = words[-1] if words else ""
    if (len(words) > 1 or len(last) > 1) and (is_duration(last) or _size(last, _RATES)):
        return last
    after_time = len(words) > 1 and re.fullmatch(_TIME, words[0])
    return (
        last
        if after_time and last.isalpha() and not re.fullmatch(f"{_TIME}|{_FILLERS}", last)
        else ""
    )


def names_time(name: str) -> bool:
    """Say whether a header is a word for time, or just a unit of it."""
    words = [word for word in _words(name) if not re.fullmatch(_FILLERS, word)]
    if len(words) == 1 and len(words[0]) > 1 and is_duration(words[0]):
        return True
    # A short last word may be a unit that is not known.
    if len(words) > 1 and (is_duration(words[-1]) or (len(words[-1]) <= 3 and words[-1].isalpha())):
        words.pop()
    return bool(words) and all(re.fullmatch(_TIME, word) for word in words)


def names_index(name: str) -> bool:
    """Say whether a header is a word for the number of a sample."""
    counted = re.fullmatch(_INDEX, unit_of(name).lower()) and len(unit_of(name)) > 2
    return bool(counted or re.fullmatch(rf"(?:{_INDEX})(?:[ _][^\W\d]{{1,3}})?", bare(name)))


def names_axis(name: str) -> bool:
    """Say whether a header is a word for time or for an index."""
    return names_time(name) or names_index(name)


def names_frequency(name: str) -> bool:
    """Say whether a header is a word for frequency, or has a unit of it."""
    unit = re.search(r"(?<![a-z])(?:[kmgt]?hz|rad/s(?:ec)?|rpm)\W*$", name.lower())
    return bool(unit and "/" not in name.lower().replace("rad/s", "")[1:-4]) or any(
        re.fullmatch(_FREQUENCY, word) for word in _words(name)[:1]
    )


def names_rate(name: str) -> bool:
    """Say whether a label is a word for the rate of sampling."""
    return re.search(f"(?:{_STATED['rate']})$", "".join(_words(name))) is not None


def seconds_in(unit: str, where: str) -> float:
    """Return the seconds in a unit of time. None means seconds, and so does one not known."""
    if unit and (size := _size(unit, _DURATIONS)) is None:
        warn(
            f"the unit {unit!r} of {where} is not a known unit of time, so it is taken for "
            "seconds; times and frequencies are off if it is not",
            UserWarning,
        )
    return (size or 1.0) if unit else 1.0


def stated(label: str, value: float, unit: str = "") -> tuple[str, float] | None:
    """Read a labelled number as ("step", seconds) or ("start", seconds), if it is either."""
    words, own = _words(label), unit_of(label)
    if words and own == words[-1] and len(words) > 1 and (is_duration(own) or _size(own, _RATES)):
        words.pop()
    elif not _BRACKETED.search(label):
        own = ""
    unit, prefix = unit or own, "(?:time|horizontal|wf|acq(?:uisition)?|data)?"
    for kind, pattern in _STATED.items():
        if re.fullmatch(f"{prefix}(?:{pattern})", "".join(words)):
            if kind == "start":
                return kind, value * (_size(unit, _DURATIONS) or 1.0)
            if not 0 < value < float("inf"):
                return None
            if kind == "step" and not _size(unit, _RATES):
                return kind, value * seconds_in(unit, repr(label))
            if unit and not _size(unit, _RATES):
                warn(
                    f"the unit {unit!r} of {label!r} is not a known rate, so it is taken for Hz",
                    UserWarning,
                )
            return "step", 1 / (value * (_size(unit, _RATES) or 1.0))
    return None
