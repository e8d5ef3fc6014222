"""What a column's header says about its contents."""

import re

from phmpi.tables.table import fold, squeeze

UNIT = "(km|kms|m|mi|ft|miles?|feet|met(er|re)s?|kilomet(er|re)s?)"
PLACE = "(distance|dist|point|pt|measure|meas|mp|milepost|milepoint|chainage|ch|station|rp|post)"
SECTION = "(section|sect|sec|segment|seg|link|asset|roadinventory|roadsegment|pavement)"

# Patterns for a header without case, spaces or punctuation; the surest comes first.
PATTERNS = {
    "id": [f"{SECTION}(id|no|num|number|code|key|name|ref)?", "id|uid|objectid|fid|oid|gid"],
    "length": [
        f"({SECTION}|assigned|centerline|centreline|road|total)?(length|len|lngth)(in)?{UNIT}?",
        f"(longueur|longitud|länge|laenge|lunghezza|comprimento|lengte){UNIT}?|miles|kilomet..s",
    ],
    "start": [f"(from|start|begin|beg){PLACE}?{UNIT}?|{PLACE}(from|start|begin){UNIT}?|bmp"],
    "end": [f"(to|end){PLACE}?{UNIT}?|{PLACE}(to|end){UNIT}?|emp"],
    "width": [
        f"({SECTION}|surface|surf|pave|paved|road|roadway|carriageway|total)?width(in)?{UNIT}?",
        f"(largeur|ancho|breite|larghezza|largura|breedte){UNIT}?",
    ],
    "lanes": ["(numberof|numof|noof|num|no|n|total)?(travel|through|thru)?lanes|lanecount"],
    "area": [f"({SECTION}|surface|paved)?area(m2|sqm|ft2|sqft|sf|yd2|sqyd|sy)?"],
    "traffic": ["aadta?(vn)?|adt|traffic"],
    "route": ["(route|road|highway|hwy|street)(id|no|num|number|name|key)?|dir|direction|lane"],
}
OTHER_MEASURES = {
    "a bump-integrator reading, which needs a local calibration to become IRI": "bi bump",
    "a condition or ride index": "pci psi psr pqi rqi dmi rci pcr paser rn",
    "a distress measure": "rut rutting crack cracking faulting",
    "a date": "year yr date",
}
ABOUT_IRI = {"limit", "target", "threshold", "rating", "class", "category", "code", "flag", "index"}
ABOUT_IRI |= {"score", "std", "sd", "stdev", "change", "delta", "previous", "prev", "predicted"}
RISING = {"iri", "mri", "rut", "rutting", "faulting"}
FALLING = {"pci", "psi", "psr", "pqi", "rqi", "pcr", "paser"}
MEAN = {"avg", "average", "mean", "ave", "mri"}
SIDES = {"left", "right", "l", "r", "lwp", "rwp", "lt", "rt"}
DATE = "year|date|^yr|yr$|jahr|année|annee|año|fecha"
SURVEY = "surv|insp|test|meas|collect|record|data|report|rated|cond|iri"
OTHER_EVENTS = (  # in the life of a road
    "buil[dt]|blt|const|cnst|^(orig|last|re)?cons?$|rehab|surf|overlay|ovl|treat|work|improv"
    "|^(last)?impr?$|paved|paving|laid|seal|open|install|maint|repair|renew|^bau|adt"
)
UNIT_WORDS = {
    "iri": {"in/mi": r"\bin(ch|ches)? ?(per )?mi(le)?\b", "m/km": r"\b(m ?(per )?km|mm m)\b"},
    "length": {
        "km": r"\b(kms?|kilomet\w+)\b",
        "m": r"\b(m|met(er|re)s?)\b",
        "mi": r"\b(mi|miles?|mp|bmp|emp|milepo\w+)\b",
        "ft": r"\b(ft|feet)\b",
    },
    "width": {"m": r"\b(m|met(er|re)s?)\b", "ft": r"\b(ft|feet)\b"},
    "area": {
        "m2": r"\b(m 2|sq ?m)\b",
        "ft2": r"\b(ft 2|sq ?ft|sf)\b",
        "yd2": r"\b(yd 2|sq ?yd|sy)\b",
    },
}


def words(header: str) -> list[str]:
    """Split a header at punctuation, digits and the humps of camelCase."""
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=IRI)(?=[A-Za-z])", " ", header))
    return re.findall(r"[^\W\d_]+|\d+", text)


def sureness(role: str, header: str) -> int:
    """Return 0 if a header does not name this role, and otherwise more the surer it does."""
    if role == "iri":
        return _iri_sureness(header)
    patterns, text = PATTERNS[role], squeeze(header)
    return next((len(patterns) - i for i, p in enumerate(patterns) if re.fullmatch(p, text)), 0)


def is_familiar(header: str) -> bool:
    return any(sureness(role, header) for role in ("iri", *PATTERNS))


def other_measure(header: str) -> str | None:
    """Say what a column holds, if its header names something that is taken for IRI but is not."""
    found = set(words(header))
    for meaning, signs in OTHER_MEASURES.items():
        if found & set(signs.split()):
            return meaning
    return None


def worse_sign(header: str) -> int:
    """Return 1 if a header names a measure that rises with wear, −1 if one that falls, or 0."""
    found = set(words(header))
    if found & ABOUT_IRI:
        return 0
    return bool(found & RISING) - bool(found & FALLING)


def stated_unit(measure: str, header: str) -> str | None:
    text = " ".join(words(header))
    found = [unit for unit, pattern in UNIT_WORDS[measure].items() if re.search(pattern, text)]
    return found[0] if len(found) == 1 else None


def survey_sureness(header: str) -> int:
    """Return 2 if a header names the date of a survey, 1 if it may, and 0 if it does not."""
    text = squeeze(header)
    if not re.search(f"{DATE}|^survey|^period", text):
        return 0
    rest = re.sub(f"{DATE}|fiscal|calendar|period|of|the|\\d", "", text)
    if re.search(OTHER_EVENTS, rest):
        return 0
    return 2 if not rest or re.search(SURVEY, rest) else 1


def _iri_sureness(header: str) -> int:
    text = " ".join(words(header)).replace("international roughness index", "iri")
    found = set(re.sub(r"\b(avg|mean|left|right)iri\b", r"\1 iri", text).split())
    if not found & {"iri", "mri"} or found & ABOUT_IRI or other_measure(header):
        return 0
    if found & SIDES:
        return 1
    units = {"m", "km", "in", "mi", "mm", "per", "mile", "inches"}
    return 3 if found <= {"iri"} | MEAN | units else 2
