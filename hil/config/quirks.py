"""Ways in which a twin can differ from what any bench file could say of its device."""

from typing import Literal

from pydantic import Field

from hil_drivers.can.axis_settings import AxisSettings
from hil_drivers.scpi.driver import ScpiSettings
from hil_drivers.settings import NonNegative, Positive, Settings
from hil_drivers.supply import SupplySettings


class Quirks(Settings):
    """Of one supply, or of one axis."""

    left_on_a: Positive | None = Field(default=None, description="A supply that is found giving this current")
    rating_a: Positive | None = Field(default=None, description="A supply that refuses any higher set-point")
    error_reply: Literal["standard", "no-comma"] = Field(default="standard", description="Of a SCPI supply")
    states_speed_unit: bool = Field(default=True, description="Whether a CiA 402 drive has object 60A9")
    odrive_firmware: Literal["0.5.6", "0.6.10"] = "0.6.10"
    odrive_watchdog: bool = Field(default=True, description="False is as it leaves the factory")
    seizes_at_s: NonNegative | None = Field(default=None, description="An axis; on the lab's clock")

    def misfits(self, settings: Settings) -> list[str]:
        """The keys that are set, and that mean nothing to a supply or an axis with these settings."""
        protocol = settings.protocol if isinstance(settings, AxisSettings) else None
        fits = {
            "left_on_a": isinstance(settings, SupplySettings),
            "rating_a": isinstance(settings, SupplySettings),
            "error_reply": isinstance(settings, ScpiSettings),
            "states_speed_unit": protocol == "cia402",
            "odrive_firmware": protocol == "odrive",
            "odrive_watchdog": protocol == "odrive",
            "seizes_at_s": protocol is not None,
        }
        return [key for key in self.model_dump(exclude_defaults=True) if not fits[key]]
