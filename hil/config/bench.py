"""A bench file: what is wired where."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from hil.config.cage_build import BenchCage
from hil.config.calibrations import Calibrations, merge_calibrations
from hil.config.devices import Device, DeviceName
from hil.config.machines import Machine, is_loopback
from hil.config.rig import RigLimits
from hil.config.stimuli import Coil, LabTruth, Lamp, Relay
from hil.config.validation import describe
from hil.readers.document import Key
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.errors import SetupError
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.port_names import canonical_port
from hil_drivers.relays.driver import RelaySettings
from hil_drivers.settings import Number, Positive, Settings, error_at, suggest
from hil_drivers.signals import FieldSample, Reading, SetCurrent, SetRelay, Signal
from hil_drivers.supply import SupplySettings


class GuardSettings(Settings):
    dead_man_s: Annotated[Number, Field(ge=0.3, le=10, description="The longest silence of any process")] = (
        0.6
    )
    stale_s: Annotated[Number, Field(ge=0.2, le=10, description="The longest wait for a reading")] = 1.0
    field_check: bool = True
    max_field_error_ut: Positive = Field(default=10.0, description="Trips when exceeded for a second")
    following_check: bool = Field(default=True, description="Hold currents and speeds to their commands")
    stop_retry_s: Annotated[Number, Field(ge=0, le=600)] = Field(
        default=10.0, description="For how long a stop that was not confirmed is tried again"
    )


def _merged(believed: object, true: object) -> object:
    if isinstance(believed, dict) and isinstance(true, dict):
        return believed | {str(key): _merged(believed.get(str(key)), value) for key, value in true.items()}
    return true


class Bench(Settings):
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    usual_scenario: str | None = Field(
        default=None, description="What `hil twins` sets the virtual lab up for"
    )
    devices: Annotated[dict[DeviceName, Device], Field(min_length=1, max_length=32)]
    machines: dict[DeviceName, Machine] = {}
    cage: BenchCage | None = None
    lamps: Annotated[tuple[Lamp, ...], Field(max_length=12)] = ()
    board_mount: Literal["fixed", "floating"] = Field(
        default="fixed", description="Floating: on the air bearing"
    )
    rig: RigLimits | None = None
    guard: GuardSettings = GuardSettings()
    calibrations: Calibrations = Calibrations()
    lab: LabTruth = LabTruth()

    @field_validator("usual_scenario")
    @classmethod
    def _from_the_bench_files_folder(cls, name: str | None, info: ValidationInfo) -> str | None:
        path = Path((info.context or {}).get("folder", ""), name or "")
        return str(path.absolute()) if os.path.isfile(path) else name  # noqa: PTH113

    def devices_giving(self, reading: type[Reading]) -> list[str]:
        return [name for name, device in self.devices.items() if reading in device.driver_type.gives]

    def true_device(self, name: str) -> Device:
        """What a twin is built from: the device as the bench believes it, but for what `lab` says."""
        if name not in self.lab.devices:
            return self.devices[name]
        believed = self.devices[name].model_dump(mode="json")
        if self.lab.devices[name].get("driver", believed["driver"]) != believed["driver"]:
            believed = {key: believed[key] for key in ("port", "twin")}  # another model has other settings
        return Device.model_validate(_merged(believed, self.lab.devices[name]))

    def machine_of(self, device: str) -> str | None:
        return next((name for name, machine in self.machines.items() if device in machine.devices), None)

    @model_validator(mode="before")
    @classmethod
    def _take_calibrations(cls, data: object, info: ValidationInfo) -> object:
        if isinstance(data, dict) and isinstance(data.get("calibrations"), dict):
            return merge_calibrations(data, info.context)
        return data

    @model_validator(mode="after")
    def _machines_have_devices(self) -> Self:
        for label, machine in self.machines.items():
            key = ("machines", label, "devices")
            for name in machine.devices:
                if name not in self.devices:
                    raise error_at(
                        key, f"names {name}, which is not under `devices`; {suggest(name, self.devices)}"
                    )
                if self.machine_of(name) != label:
                    raise error_at(key, f"names {name}, which is on {self.machine_of(name)} too; keep one")
                if self.devices[name].is_own_twin and not is_loopback(machine.address):
                    raise error_at(
                        key, f"names {name}, whose twin would be here; run `hil twins` there instead"
                    )
        return self

    @model_validator(mode="after")
    def _lab_describes_its_devices(self) -> Self:
        parts: dict[str, Settings] = {}
        for name, keys in self.lab.devices.items():
            place = ("lab", "devices", name)
            if name not in self.devices:
                raise error_at(place, f"is not under `devices`; {suggest(name, self.devices)}")
            for key in keys.keys() & {"port", "twin", "program"}:
                raise error_at((*place, key), "says where a twin is, not what it is; set it under `devices`")
            for key in keys.keys() & {"baud", "parity", "stop_bits", "bitrate", "adapter_baud"}:
                raise error_at(
                    (*place, key), "cannot differ, since a twin's cable carries whole bytes; remove it"
                )
        for name in self.devices:
            try:
                parts[name] = settings = self.true_device(name).settings
            except ValidationError as error:
                first = error.errors()[0]
                raise error_at(("lab", "devices", name, *first["loc"]), describe(first)) from None
            if isinstance(settings, CanDrivesSettings):
                parts |= settings.axes
        for name, quirks in self.lab.quirks.items():
            if name not in parts:
                raise error_at(("lab", "quirks", name), f"is no device or axis; {suggest(name, parts)}")
            for key in quirks.misfits(parts[name]):
                raise error_at(("lab", "quirks", name, key), f"means nothing to {name}; remove it")
        return self

    @model_validator(mode="after")
    def _ports_are_distinct(self) -> Self:
        owners: dict[tuple[str | None, str], str] = {}
        for name, device in self.devices.items():
            if device.is_own_twin:
                continue
            try:
                owner = owners.setdefault((self.machine_of(name), canonical_port(device.port)), name)
            except SetupError as error:
                raise error_at(("devices", name, "port"), f"cannot be used: {error}") from None
            if owner != name:
                raise error_at(
                    ("devices", name, "port"),
                    f"is also the port of {owner}; give each its own, or describe both in one `text-device`",
                )
        return self

    @model_validator(mode="after")
    def _roles_suit_their_devices(self) -> Self:
        coils = self.cage.coils if self.cage else ()
        lamps = {("lamps", index): lamp for index, lamp in enumerate(self.lamps)}
        self._check_wiring({("cage", "coils", index): coil for index, coil in enumerate(coils)}, lamps)
        true_lamps = {("lab", "lamps", index): lamp for index, lamp in enumerate(self.lab.lamps or ())}
        true_coils = {("lab", "coils", index): coil for index, coil in enumerate(self.lab.coils or ())}
        self._check_wiring(true_coils, lamps if self.lab.lamps is None else true_lamps)
        if self.cage and self.cage.reference is not None:
            self._check_role(("cage", "reference"), self.cage.reference, FieldSample, "magnetometer")
        return self

    def _check_wiring(self, coils: Mapping[Any, Coil], lamps: Mapping[Any, Lamp]) -> None:
        taken: set[tuple[str, int]] = set()
        reversing: set[tuple[str, int]] = set()
        loads: dict[Key, Coil | Lamp] = {**lamps, **coils}
        for key, load in loads.items():
            place = (*key, "supply") if isinstance(load, Lamp) else key
            self._check_role(place, load.supply, SetCurrent, "supply")
            settings = self.devices[load.supply].settings
            if isinstance(settings, SupplySettings) and load.channel not in settings.outputs:
                raise error_at(
                    (*key, "channel"),
                    f"is {load.channel}, for which {load.supply} has no limits; list it under `channels`",
                )
            mapped = settings.actuates.current if isinstance(settings, DeviceSections) else None
            if mapped and load.channel > mapped.count:
                raise error_at(
                    (*key, "channel"),
                    f"is past the {mapped.count} outputs that {load.supply} maps; correct one",
                )
            if (load.supply, load.channel) in taken:
                raise error_at(
                    place,
                    f"names {load.supply}, which already feeds another load; "
                    "give each its own supply or channel",
                )
            taken.add((load.supply, load.channel))
            if isinstance(load, Lamp) and load.shutter:
                self._check_relay((*key, "shutter"), load.shutter, reverses=False)
            elif isinstance(load, Coil) and (relay := load.polarity):
                self._check_relay((*key, "polarity"), relay, reverses=True)
                if (relay.device, relay.channel) in reversing:
                    raise error_at((*key, "polarity"), "already reverses another coil; give each its own")
                reversing.add((relay.device, relay.channel))

    def _check_relay(self, key: Key, relay: Relay, reverses: bool) -> None:
        self._check_role((*key, "device"), relay.device, SetRelay, "relay board")
        settings = self.devices[relay.device].settings
        if isinstance(settings, RelaySettings) and relay.channel > settings.channels:
            raise error_at(
                (*key, "channel"),
                f"is past the {settings.channels} `channels` of {relay.device}; correct one",
            )
        if isinstance(settings, DeviceSections) and relay.channel > settings.relay_count:
            raise error_at(
                (*key, "channel"),
                f"is past the {settings.relay_count} relays that {relay.device} maps; correct one",
            )
        if reverses != (relay.channel in getattr(settings, "polarity_channels", ())):
            problem = (
                f"is not among the `polarity_channels` of {relay.device}, so a stop would throw it under load"
                if reverses
                else f"is among the `polarity_channels` of {relay.device}, so a stop would leave it as it is"
            )
            raise error_at((*key, "channel"), f"{problem}; correct one")

    def _check_role(self, key: Key, name: str, signal: type[Signal], role: str) -> None:
        if name not in self.devices:
            raise error_at(key, f"names {name}, which is not under `devices`; {suggest(name, self.devices)}")
        driver = self.devices[name].driver_type
        if signal not in (*driver.accepts, *driver.gives):
            raise error_at(
                key, f"names {name}, but {self.devices[name].driver} is no {role}; name one that is"
            )
