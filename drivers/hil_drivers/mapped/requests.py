"""Which messages a device answers, and how."""

from typing import Annotated

from pydantic import Field

from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings


class AskedMessage(Settings):
    reply: str = Field(description="The message that answers it")
    preceded_by: tuple[str, ...] = Field(
        default=(), description="The lines of a reply that come before its last"
    )
    then: str | None = Field(
        default=None, description="A message that follows it at once, to fetch the reply"
    )
    rate_hz: Annotated[Number, Field(ge=0.01, le=500)] | None = Field(
        default=None, description="Send it this often, as a poll"
    )
    match: dict[str, str] = Field(
        default={}, description="Signals of the reply, each with the signal of the request that it repeats"
    )
    accepted: dict[str, Number] = Field(default={}, description="A reply with other values is a refusal")
    refusal: str | None = Field(default=None, description="The message that refuses it")
    timeout_s: Annotated[Positive, Field(le=5)] = 0.1
    late_s: Annotated[NonNegative, Field(le=5)] | None = Field(
        default=None,
        description="The silence after a timeout, if no counter is matched; `timeout_s` by default",
    )
    retries: Annotated[Integer, Field(ge=0, le=10)] = 3

    @property
    def answers(self) -> list[str]:
        return [self.reply, *([self.refusal] if self.refusal else [])]
