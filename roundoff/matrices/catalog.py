"""Every family of test matrices by name. A new family is one line here."""

from roundoff.matrices import families
from roundoff.matrices.family import COMPLEX, Family
from roundoff.matrices.gallery import GALLERY
from roundoff.text.names import lookup

FAMILIES = (
    Family("piled", families.piled),
    Family("piled_hard", families.piled_hard),
    Family("nested", families.nested),
    Family("glued", families.glued),
    Family("default", families.default),
    Family("monomial", families.monomial),
    Family("lauchli", families.lauchli),
    *GALLERY,
)


def find_family(name: str | Family, complex: bool = False) -> Family:
    if isinstance(name, str) and name.lower().replace("_", " ").startswith(COMPLEX):
        name, complex = name[len(COMPLEX) :], True
    if complex:
        return find_family(name).complex_form()
    if isinstance(name, Family):
        return name
    by_name = {family.name: family for family in FAMILIES}
    return lookup("family", name, by_name, dict.fromkeys(("läuchli", "laeuchli"), by_name["lauchli"]))
