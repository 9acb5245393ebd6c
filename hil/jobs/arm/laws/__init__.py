"""The attitude laws of a satellite whose arm moves. A new one is a file in this folder and a line here."""

from hil.jobs.arm.laws import bias, online, pd

LAWS: dict[str, type[pd.PdLaw]] = {
    "pd": pd.PdLaw,
    "boundary-bias": bias.BiasLaw,
    "boundary-online": online.OnlineLaw,
}
