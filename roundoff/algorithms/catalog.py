"""Every method by name. A new method is one line here."""

from roundoff.algorithms import (
    bcgs,
    bmgs,
    cholesky_qr,
    corrected,
    orthogonal,
    pythagorean,
    selective,
    sketched,
    stable_low_sync,
)
from roundoff.algorithms.compositions import ByColumns, Chain, OneRoutine, twice
from roundoff.algorithms.method import Method
from roundoff.text.names import lookup

_PAPER = "Carson, Lund, Ma and Oktay, arXiv:2408.10109"
_HIGHAM = "Higham, Accuracy and Stability of Numerical Algorithms, 2002"
_SURVEY = "Carson, Lund, Rozložník and Thomas, arXiv:2010.12058"
_PYTHAGOREAN = "Carson, Lund and Rozložník, 2021"
_REORTHOGONALIZED = "Carson, Lund, Ma and Oktay, arXiv:2405.01298"
_CARSON_MA = "Carson and Ma, arXiv:2411.07077"
_BARLOW = "Barlow, 2019"
_STEWART = "Stewart, 2008"
_SWIRYDOWICZ = "Świrydowicz, Langou, Ananthan, Yang and Thomas, arXiv:1809.05805"
_GIRAUD = "Giraud, Langou, Rozložník and van den Eshof, 2005"
_SMOKTUNOWICZ = "Smoktunowicz, Barlow and Langou, 2006"
_YAMAMOTO = "Yamamoto, Nakatsukasa, Yanagisawa and Fukaya, 2015"
_FUKAYA = "Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa, arXiv:1809.11085"
_BLOCKSTAB = "Lund, Oktay, Carson and Ma, BlockStab"

_BCGS = OneRoutine(bcgs.bcgs_a)
_CGS = ByColumns(bcgs.bcgs_a)
_MGS = ByColumns(bmgs.bmgs)
_CHOL_QR_2 = twice(cholesky_qr.chol_qr)

METHODS = (
    Method("BCGS", _BCGS, _PAPER),
    Method("BCGS-A", bcgs.bcgs_a, _PAPER),
    Method("BCGS+", twice(_BCGS), _BLOCKSTAB, ("bcgs_ro",)),
    Method("BCGSI+", OneRoutine(bcgs.bcgs_iro_a), _PAPER, ("bcgs_iro", "BCGS2")),
    Method("BCGSI+A", bcgs.bcgs_iro_a, _PAPER, ("bcgs_iro_a",)),
    Method("BCGSI+A-3S", bcgs.bcgs_iro_a_3s, _PAPER, ("bcgs_iro_a_3s",)),
    Method("BCGSI+A-2S", bcgs.bcgs_iro_a_2s, _PAPER, ("bcgs_iro_a_2s",), fixed_io="CholQR"),
    Method("BCGSI+A-1S", bcgs.bcgs_iro_a_1s, _PAPER, ("bcgs_iro_a_1s",), fixed_io="CholQR"),
    Method("BCGSI+3S", OneRoutine(bcgs.bcgs_iro_a_3s), _BLOCKSTAB, ("bcgs_iro_3s",)),
    Method("BCGSI+2S", OneRoutine(bcgs.bcgs_iro_a_2s), _BLOCKSTAB, ("bcgs_iro_2s",)),
    Method("BCGSI+1S", OneRoutine(bcgs.bcgs_iro_a_1s), _BLOCKSTAB, ("bcgs_iro_1s",)),
    Method("BCGSI+LS", bcgs.bcgs_iro_ls, _PAPER, ("bcgs_iro_ls",), fixed_io="CholQR"),
    Method("BCGSI+T", corrected.bcgs_iro_t, _BLOCKSTAB, ("bcgs_iro_t",)),
    Method("BCGS-PIP", pythagorean.bcgs_pip, _PYTHAGOREAN),
    Method("BCGS-PIP+", twice(pythagorean.bcgs_pip), _REORTHOGONALIZED, ("bcgs_pip_ro",)),
    Method("BCGS-PIPI+", pythagorean.bcgs_pip_iro, _REORTHOGONALIZED, ("bcgs_pip_iro",)),
    Method("BCGS-PIO", pythagorean.bcgs_pio, _PYTHAGOREAN),
    Method("BCGS-PIO+", twice(pythagorean.bcgs_pio), _BLOCKSTAB, ("bcgs_pio_ro",)),
    Method("BCGS-PIOI+", pythagorean.bcgs_pio_iro, _BLOCKSTAB, ("bcgs_pio_iro",)),
    Method("BCGSI+P-1S", stable_low_sync.bcgs_iro_p_1s, _CARSON_MA, ("bcgs_iro_p_1s",), fixed_io="CholQR"),
    Method("BCGSI+P-2S", stable_low_sync.bcgs_iro_p_2s, _CARSON_MA, ("bcgs_iro_p_2s",)),
    Method("BCGSI+P-1S-2S", stable_low_sync.bcgs_iro_p_1s_2s, _CARSON_MA, ("bcgs_iro_p_1s_2s",)),
    Method("BCGSS+rpl", selective.bcgs_sror, _STEWART, ("bcgs_sror", "BCGSS+R"), fixed_io="CGSS+rpl"),
    Method("BMGS", bmgs.bmgs, _SURVEY),
    Method("BMGS-T", corrected.bmgs_t, _BLOCKSTAB),
    Method("BMGS-SVL", corrected.bmgs_svl, _BARLOW),
    Method("BMGS-LTS", corrected.bmgs_lts, _SURVEY),
    Method("BMGS-CWY", corrected.bmgs_cwy, _SURVEY),
    Method("BMGS-ICWY", corrected.bmgs_icwy, _SURVEY),
    Method("HouseQR", orthogonal.house_qr, _HIGHAM),
    Method("GivensQR", orthogonal.givens_qr, _HIGHAM),
    Method("TSQR", orthogonal.tsqr, "Demmel, Grigori, Hoemmen and Langou, 2012"),
    Method("CGS", _CGS, _HIGHAM),
    Method("CGS+", twice(_CGS), _BLOCKSTAB, ("cgs_ro",)),
    Method("CGSI+", ByColumns(bcgs.bcgs_iro_a), _GIRAUD, ("cgs_iro", "CGS2")),
    Method("CGSI+LS", ByColumns(bcgs.bcgs_iro_ls), _SWIRYDOWICZ, ("cgs_iro_ls", "DCGS2")),
    Method("CGS-P", pythagorean.cgs_p, _SMOKTUNOWICZ),
    Method("CGS-P+", twice(pythagorean.cgs_p), _BLOCKSTAB, ("cgs_p_ro",)),
    Method("CGS-PI+", pythagorean.cgs_p_iro, _BLOCKSTAB, ("cgs_p_iro",)),
    Method("CGSS+", selective.cgs_sro, _STEWART, ("cgs_sro",)),
    Method("CGSS+rpl", selective.cgs_sror, _STEWART, ("cgs_sror", "CGSS+R")),
    Method("MGS", _MGS, _HIGHAM),
    Method("MGS+", twice(_MGS), _BLOCKSTAB, ("mgs_ro",)),
    Method("MGSI+", ByColumns(bmgs.bmgs_iro), _BLOCKSTAB, ("mgs_iro",)),
    Method("MGS-SVL", ByColumns(corrected.bmgs_svl), _BARLOW),
    Method("MGS-LTS", ByColumns(corrected.bmgs_lts), _SWIRYDOWICZ),
    Method("MGS-CWY", ByColumns(corrected.bmgs_cwy), _SWIRYDOWICZ),
    Method("MGS-ICWY", ByColumns(corrected.bmgs_icwy), _SWIRYDOWICZ),
    Method("CholQR", cholesky_qr.chol_qr, _YAMAMOTO, ("CholeskyQR",)),
    Method("CholQR2", _CHOL_QR_2, _YAMAMOTO, ("cholqr_ro", "CholeskyQR2", "CholQR+")),
    Method(
        "ShCholQR3",
        Chain(cholesky_qr.shifted_chol_qr, _CHOL_QR_2),
        _FUKAYA,
        ("sh_cholqr_roro", "shiftedCholeskyQR3", "ShCholQR++"),
    ),
    Method("IterCholQR", cholesky_qr.iterated_chol_qr, _FUKAYA, ("iter_cholqr",)),
    Method("CholQR-pinv", cholesky_qr.chol_qr_pinv, _BLOCKSTAB),
)

_BALABANOV = "Balabanov and Grigori, arXiv:2011.05090 and 2111.14641"

FOR_OTHER_SPACES = (
    Method("PreCholQR", cholesky_qr.pre_chol_qr, "Lowery and Langou, arXiv:1401.5171"),
    Method("RGS", ByColumns(sketched.rbgs), _BALABANOV, orthonormalizes_sketch=True),
    Method("RBGS", sketched.rbgs, _BALABANOV, orthonormalizes_sketch=True),
    Method(
        "SketchedQR",
        sketched.sketched_qr,
        "Balabanov, arXiv:2210.09953",
        ("RCholQR",),
        orthonormalizes_sketch=True,
    ),
    Method("RandCholQR", sketched.rand_chol_qr, "Higgins, Szyld, Boman and Yamazaki, arXiv:2309.05868"),
)
"""The methods that are meant for a matrix B or a sketch. Surveys of all methods leave them out."""

BUILT_IN = (*METHODS, *FOR_OTHER_SPACES)

_BY_NAME = {name: method for method in BUILT_IN for name in (method.name, *method.aliases)}


def find_method(name: str) -> Method:
    return lookup("method", name, _BY_NAME)


def find_routine(name: str) -> Method:
    """Find a column-wise method, which can serve inside a block method."""
    return lookup(
        "inner routine", name, {key: method for key, method in _BY_NAME.items() if not method.blocked}
    )
