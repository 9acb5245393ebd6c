"""The built-in flight software. Each law is one file, and one entry of `LAWS`."""

from hil.jobs.magnetic.laws import bdot, bdot_gyro, cross_product
from hil.jobs.magnetic.laws.law import MagneticLaw

LAWS = {"bdot": bdot.LAW, "bdot-gyro": bdot_gyro.LAW, "cross-product": cross_product.LAW}
OWN_LAW = MagneticLaw("the user's own", None, ("magnetometer",), points=True, also_reads=("gyro", "clock"))


class LawSettings(cross_product.CrossProductSettings):
    """The keys that the laws add under `control`."""
