"""Every family of test matrices by name. A new family is one line here."""

from roundoff.matrices import families
from roundoff.matrices.family import COMPLEX, Family
from roundoff.text.names import lookup

FAMILIES = (
    Family("piled", families.piled),
    Family("piled_hard", families.piled_hard),
    Family("nested", families.nested),
    Family("glued", families.glued),
    Family("default", families.default),
    Family("monomial", families.monomial),
    Family("lauchli", families.lauchli),
    Family("rand_uniform", families.rand_uniform, steerable=False),
    Family("rand_normal", families.rand_normal, steerable=False),
    Family("rank_def", families.rank_def, steerable=False),
    Family("stewart", families.stewart, steerable=False),
    Family("stewart_extreme", families.stewart_extreme, steerable=False),
    Family("hilbert", families.hilbert, steerable=False),
    Family("s_step", families.s_step, steerable=False),
    Family("newton", families.newton, steerable=False),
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
