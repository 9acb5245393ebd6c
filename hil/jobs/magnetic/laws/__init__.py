"""The built-in flight software. Each law is one file, and one entry of `LAWS`."""

from hil.jobs.magnetic.laws import bdot, cross_product

LAWS = {"bdot": bdot.LAW, "cross-product": cross_product.LAW}


class LawSettings(cross_product.CrossProductSettings):
    """The keys that the laws add under `control`."""
