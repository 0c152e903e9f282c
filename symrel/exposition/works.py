"""The works that the rules cite."""

from typing import NamedTuple


class Work(NamedTuple):
    short: str
    full: str


WORKS = {
    "lemoine_wenocur_1984": Work(
        "Lemoine and Wenocur, 1984",
        "A. J. Lemoine and M. L. Wenocur, A Note on Shot-Noise and Reliability Modeling, "
        "Ford Aerospace & Communications Corporation, 1984. DTIC report AD-A151 336.",
    ),
    "rockower_1986": Work(
        "Rockower, 1986",
        "E. B. Rockower, Reliability in a Random Environment, "
        "Naval Postgraduate School technical report NPS55-86-018, 1986.",
    ),
    "rockower_1988": Work(
        "Rockower, 1988",
        "E. B. Rockower, Reliability in a Gaussian Environment, "
        "slides for the TIMS/ORSA meeting, Washington, D.C., 27 April 1988.",
    ),
    "neuts_bhattacharjee_1980": Work(
        "Neuts and Bhattacharjee, 1980",
        "M. F. Neuts and M. C. Bhattacharjee, Shock Models with Phase Type Survival and Shock "
        "Resistance, Applied Mathematics Institute Technical Report 61B, University of Delaware, 1980.",
    ),
    "barlow_proschan_1965": Work(
        "Barlow and Proschan, 1965", "R. E. Barlow and F. Proschan, Mathematical Theory of Reliability, Wiley, 1965."
    ),
    "rauzy_1993": Work(
        "Rauzy, 1993",
        "A. Rauzy, New Algorithms for Fault Trees Analysis, Reliability Engineering and System Safety 40, 1993.",
    ),
    "cha_finkelstein_2016": Work(
        "Cha and Finkelstein, 2016",
        "J. H. Cha and M. Finkelstein, Reliability Engineering and System Safety, 2016. "
        "doi:10.1016/j.ress.2015.09.009.",
    ),
}
