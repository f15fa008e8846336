"""What the words in the name of a column or a file suggest."""

import re

from microgrid_env.data.headings import spaced

_ROLES = {
    "wind": r"wind(?!ow|ing)|wtg|\bwt ?\d|(?<!gas )(?<!hydro )turbine|[eé]oli|\bspd|\bws\b|風力|风电",
    "solar": r"sola[ri]|\bp?pv|pv\b|photovolt|mppt|\bsun\b|ac system|太陽|光伏",
    "generator": r"diesel|\bgen(set|erator)s?\b|\b(d?g|gen) ?\d+\b|\bdg\b|hydro|gas turbine",
    "battery": r"batter|\bbatt?\b|bess|storage|\b(dis)?charg(e|ing)\b",
    "demand": r"(?<!down)(?<!up)(?<!over)(?<!un)load|demand|consum|consom|usage|\buse\b|verbrauch|\blast(gang)?\b"
    r"|carga|facility|負荷|需要|负荷",
}
_PATTERNS = {
    "not measured": r"(?<!\d )(?<!\d-)\bmin(imum)?\b|\b(max(imum)?|std|stdev|sd)\b|allowed|set ?point|forecast"
    r"|predict|theoretical|expected|potential|limit|\brated|capacity|state of|reactive|apparent"
    r"|\b(dhi|dni|soc)\b|clear ?sky|diffuse|direct (rad|norm)|terrestrial|gust|fuel|price|cost|\bgas\b(?! t)|%",
    "other quantity": r"\b(dir|rpm|hz|starts?|count|pf|id)\b|(?<!per )\bhours?\b|(\bno\b|#)(?!\.? ?\d)|status|temp"
    r"|fault|direction|kva|volt(?!aic)|current(?! (power|load|dem|cons|prod))|freq|record|on.line|\bh sun|angle"
    r"|zenith|azimuth|elevation|duration|factor|number",
    "speed": r"speed|spd|\bws\b|geschw|vitesse|velocidad|\bms$",
    "irradiance": r"\b(ghi|gti|poa)\b|irradi|allsky|^g\([ih]\)|global(?! (active|power|intens|load))"
    r"|radiation|insolation",
    "power": r"power|pwr|\bp(ac)?\b|output|electricity|leistung|puissance|potencia",
    "energy": r"energ|\bmeter\b|register|yield",
    "use": r"consum|consom|usage|verbrauch",  # which meters give as energy, and inverters as power
    "production": r"\bprod|generat(ion|ed)|\bgen\b|yield|erzeugung|inverter",
    "import": r"\bimport|from grid",
    "export": r"\bexport|to grid|feed.?in",
    "coupled": r"\b[ad]c.coupled",
    "total": r"total|gesamt|\b(all|sum)\b",
    "whole site": r"\b(site|village|town|community|island|system|facility)\b",
    "side load": r"\b(dump|dummy|boiler|secondary|shed|unmet|unserved|net|residual|aux\w*|self|directly)\b"
    r"|load ?bank|\b(heat|heating|thermal|cooling)\b",
    "direct current": r"\bdc\b(?!.coupled)",
}
_PHASE = r"\b(l ?[123]|ph(ase)? ?[123abc])\b"
_UNIT_NUMBER = r"(?<!\d)\d\d?(?![\d°]| ?(deg|[km]?wp))|\[\d+\]"
_PLAIN_WORDS = (
    r"\b(power|pwr|p|pac|ac|active|real|output|electricity|energy|total|value|values|reading|state|mean|avg|average"
    r"|[km]?wh?|watts?|l|leistung|puissance|potencia)\b"
)


def says(what: str, name: str) -> bool:
    """Whether a name has a word for `what`, which is a key of `_PATTERNS`."""
    return bool(re.search(_PATTERNS[what], spaced(name)))


def roles_in(name: str) -> list[str]:
    """A "wind generator" is no diesel, and a "generator load" is no demand. Other pairs leave a doubt."""
    roles = [role for role, pattern in _ROLES.items() if re.search(pattern, spaced(name))]
    if says("irradiance", name) and "solar" not in roles:
        roles.insert(0, "solar")
    if {"wind", "solar"} & set(roles):
        return [role for role in roles if role != "generator"]
    return [role for role in roles if role != "demand" or "generator" not in roles]


def is_plain(name: str) -> bool:
    """Whether it says no more than "AC power (kW)" or "value" does."""
    return not re.search(r"[^\W\d]", re.sub(_PLAIN_WORDS, "", spaced(name)))


def is_a_bare_generator(name: str) -> bool:
    """Whether it names a generator and nothing else of it, as "Genset 2" does."""
    return is_plain(re.sub(_ROLES["generator"], "", spaced(name)))


def without_phase(name: str) -> str:
    return re.sub(_PHASE, "#", spaced(name))


def unit_number(name: str) -> str | None:
    """Of one of several units, as in "Diesel2 kW". A phase's number is none."""
    found = re.search(_UNIT_NUMBER, without_phase(name))
    return found[0] if found else None


def without_numbers(name: str) -> str:
    """The same for each phase, and for each of several numbered units. A year, a size or a tilt is no such number."""
    return re.sub(_UNIT_NUMBER, "#", without_phase(name))
