"""The built-in steering laws. A new one is a file in this folder and a line here."""

from hil.jobs.cmg.laws import heuristic, inverse, mpc, predictive

LAWS = {
    "pinv": inverse.PINV,
    "gsr": inverse.GSR,
    "as-gsr": inverse.AS_GSR,
    "as-gsr-lg": inverse.AS_GSR_LG,
    "as-gsr-scheduled": inverse.AS_GSR_SCHEDULED,
    "mpc": mpc.LAW,
    "heuristic": heuristic.LAW,
    "as-predictive": predictive.LAW,
}
