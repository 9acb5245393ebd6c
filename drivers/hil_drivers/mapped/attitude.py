"""An attitude in a device's own convention, as our quaternion."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hil_drivers.mapped.quantities import Form, Quantity
from hil_drivers.settings import Positive, error_at
from hil_drivers.signals import Quaternion, Vector
from hil_drivers.vn100.rotations import inverse, multiply

_QUATERNION_ORDERS = ("xyzw", "wxyz")
_LENGTH_TOLERANCE = 0.02  # two printed decimals stay within it

SignedAxis = Literal["x", "y", "z", "-x", "-y", "-z"]


def _valid_order(order: str) -> str:
    if order not in _QUATERNION_ORDERS and (
        not re.fullmatch("[xyz]{3}|[XYZ]{3}", order) or order[1] in (order[0], order[2])
    ):
        raise ValueError(
            f"is {order!r}; give xyzw or wxyz for a quaternion, or the axes of three Euler angles: capitals, "
            "as in ZYX, for turns about the body's axes, and small letters for turns about the world's"
        )
    return order


def _three_different(
    axes: tuple[SignedAxis, SignedAxis, SignedAxis],
) -> tuple[SignedAxis, SignedAxis, SignedAxis]:
    if len({axis[-1] for axis in axes}) < 3:
        raise ValueError("names an axis twice; use each of x, y and z once")
    return axes


SignedAxes = Annotated[tuple[SignedAxis, SignedAxis, SignedAxis], AfterValidator(_three_different)]


class AttitudeQuantity(Quantity):
    order: Annotated[str, AfterValidator(_valid_order)]
    inverse: bool = Field(
        default=False, description="The device's rotation turns world vectors into body axes"
    )
    world_axes: SignedAxes = Field(
        default=("x", "y", "z"), description="Our x, y and z in the device's world"
    )
    body_axes: SignedAxes | None = Field(
        default=None, description="The same for its body; `world_axes` if not given"
    )
    max_jump_deg: Annotated[Positive, Field(le=180)] | None = None

    @model_validator(mode="after")
    def _same_handedness(self) -> Self:
        if _handedness(self.world_axes) != _handedness(self.body_axes or self.world_axes):
            raise error_at(("body_axes",), "has the other handedness than `world_axes`; reverse one axis")
        return self

    @property
    def form(self) -> Form:
        return Form("1", 4) if self.order in _QUATERNION_ORDERS else Form("rad", 3)


class Convention:
    def __init__(self, settings: AttitudeQuantity) -> None:
        self.order = settings.order
        self._inverse = settings.inverse
        self._world = _turn(settings.world_axes)
        self._body = _turn(settings.body_axes or settings.world_axes)

    def attitude(self, values: Sequence[float]) -> Quaternion | None:
        """None for a quaternion that is not of unit length, as trackers send for a lost body."""
        if self.order in _QUATERNION_ORDERS:
            length = math.hypot(*values)
            if abs(length - 1) > _LENGTH_TOLERANCE:
                return None
            x, y, z, w = (values[self.order.index(part)] / length for part in "xyzw")
            theirs = x, y, z, w
        else:
            turns = [_about(axis, angle) for axis, angle in zip(self.order.lower(), values, strict=True)]
            first, second, third = turns if self.order.isupper() else reversed(turns)
            theirs = multiply(multiply(first, second), third)
        theirs = inverse(theirs) if self._inverse else theirs
        return multiply(multiply(self._world, theirs), inverse(self._body))

    def device_rotation(self, attitude: Quaternion) -> Quaternion:
        theirs = multiply(multiply(inverse(self._world), attitude), self._body)
        return inverse(theirs) if self._inverse else theirs


def angle_between_rad(a: Sequence[float], b: Sequence[float]) -> float:
    return 2 * math.acos(min(1.0, abs(sum(p * q for p, q in zip(a, b, strict=True)))))


def _about(axis: str, angle_rad: float) -> Quaternion:
    x, y, z = (math.sin(angle_rad / 2) * part for part in _vector(axis))
    return x, y, z, math.cos(angle_rad / 2)


def _vector(axis: str) -> Vector:
    x, y, z = ((-1.0 if axis[0] == "-" else 1.0) * (name == axis[-1]) for name in "xyz")
    return x, y, z


def _handedness(axes: Sequence[str]) -> int:
    cyclic = "".join(axis[-1] for axis in axes) in "xyzxy"
    return 1 if cyclic == (sum(axis[0] == "-" for axis in axes) % 2 == 0) else -1


def _turn(axes: Sequence[str]) -> Quaternion:
    """From the device's axes to ours. A mirror is negated, which cancels between world and body."""
    (a, b, c), (d, e, f), (g, h, i) = ([_handedness(axes) * part for part in _vector(axis)] for axis in axes)
    # Each row is the quaternion times four of one of its parts; the longest is safe to divide by.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    row = max(rows, key=lambda parts: math.hypot(*parts))
    x, y, z, w = (part / math.hypot(*row) for part in row)
    return x, y, z, w
