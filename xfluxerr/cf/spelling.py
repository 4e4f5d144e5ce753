"""Turn the many ways of writing a unit into its UDUNITS spelling."""

import re
import unicodedata
from functools import lru_cache

import cf_units

# Whole units, matched without case or spaces. UDUNITS would take "C" for coulombs,
# "F" for farads and "mb" for millibarns, none of which a tower measures.
_WHOLE = {
    **dict.fromkeys(("c", "°c", "oc", "degc", "deg_c", "degreec", "degreesc", "celsius"), "degC"),
    **dict.fromkeys(("degree_c", "degrees_c", "degree_celsius", "degreescelsius"), "degC"),
    **dict.fromkeys(("f", "°f", "degf", "deg_f"), "degF"),
    **dict.fromkeys(("k", "°k", "degk", "kelvin"), "K"),
    **dict.fromkeys(("mb", "mbar", "hpa"), "hPa"),
    **dict.fromkeys(("ppm", "ppmv"), "umol mol-1"),
    **dict.fromkeys(("ppb", "ppbv"), "nmol mol-1"),
    **dict.fromkeys(("ppth", "ppthv"), "mmol mol-1"),
    **dict.fromkeys(("°", "deg", "degs", "degrees", "decimaldegrees", "deg_from_north"), "degree"),
    **dict.fromkeys(("adimensional", "fraction", "frac"), "1"),
    **dict.fromkeys(("permil", "‰"), "1e-3"),
    **dict.fromkeys(("-", "#", "none", "unitless", "dimensionless", "nondimensional"), "1"),
    "pptv": "pmol mol-1",
    "kpa": "kPa",
    "pa": "Pa",
    "%": "percent",
}
_SPECIES = re.compile(r"(?<=mol)\s*_?(?:CO2|H2O|CH4|N2O|Photons?|air|[ad])(?![A-Za-z])", re.I)
# Factors written with no space between them. UDUNITS would take "ms-1" for "per millisecond".
_GLUED = re.compile(r"(?<![A-Za-z])(W|M?J|[mun]?mol|[kmun]?g|[cm]?m(?=s))(m|s|mol)(?=\^?-\d)")
_TERM = re.compile(r"(/?)[\s.*]*([A-Za-z_%]+)(?:\^|\*\*)?([+-]?\d+)?[\s.*]*")


@lru_cache(maxsize=1024)
def udunits(text: str) -> str | None:
    """The UDUNITS spelling of ``text``, or None where it is not understood."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip()
    plain = plain.replace("μ", "u").replace("−", "-")
    if plain[:1] + plain[-1:] in ("[]", "()"):
        plain = plain[1:-1].strip()
    if whole := _WHOLE.get(plain.lower().replace(" ", "")):
        return whole
    plain = _SPECIES.sub("", plain)
    plain = _GLUED.sub(r"\1 \2", re.sub(r"\bw(?=\s*/?\s*m\^?-?2)", "W", plain))
    plain = re.sub(r"(/m\^?2) ?s$", r"\1/s", plain)
    plain = re.sub(r"(?i)deg ?C\b|°C|\bC\b", "degC", plain)
    spelled = _exponent_form(plain) or plain
    if _parses(spelled):
        return spelled
    return udunits(text.lower()) if text.isupper() and len(text) > 2 else None


def same_units(text: str, spelled: str | None) -> bool:
    """Whether UDUNITS itself, without our help, reads ``text`` as these units."""
    return spelled is not None and _parses(text) and cf_units.Unit(text) == cf_units.Unit(spelled)


def _exponent_form(text: str) -> str | None:
    """``mg/(m^2 s)`` as ``mg m-2 s-1``; None for anything but a product of powers."""
    text = re.sub(r"/\s*\(([^()/]*)\)", lambda m: "/" + "/".join(m[1].split()), text)
    if _TERM.sub("", text):
        return None
    terms = []
    for divide, name, power in _TERM.findall(text):
        exponent = int(power or 1) * (-1 if divide else 1)
        terms.append(name if exponent == 1 else f"{name}{exponent}")
    return " ".join(terms)


def _parses(text: str) -> bool:
    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(text)
    except ValueError:
        return False
    return not (unit.is_unknown() or unit.is_no_unit())
