"""Settings for unattended operation. None of them changes a forecast's values."""

from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from windfix_core.base.secrecy import remember_secrets_in
from windfix_core.base.settings.section import Days, Period, Section, Time, Unit, Wait, Zone
from windfix_core.base.times import DAY, HOUR, SECOND


class Live(Section):
    """When new issues are corrected. The sensor and the schedule work while `windfix ui` runs."""

    deadline: Wait = 12 * HOUR
    """This long after its issue time, an incomplete issue is published and an absent one is overdue."""
    sensor: bool = True
    """Watch the input files."""
    poll: Period = 4 * SECOND
    settle: Wait = 4 * SECOND
    """A file that changed this recently is taken to be still being written."""
    schedule: bool = False
    """Run by the clock, `schedule_delay` after each issue time."""
    schedule_delay: Wait = 6 * HOUR


class Delivery(Section):
    """A file for each issue, and for each revision of it."""

    enabled: bool = True
    folder: str = Field("delivered", min_length=1)
    start: Time | None = None
    """Earlier issues are not delivered."""
    format: Literal["csv", "parquet"] = "csv"
    timezone: Zone = "UTC"
    unit: Unit = "m/s"
    for_excel: bool = False
    """True marks CSV as UTF-8, so that Excel shows Chinese names properly."""
    latest: bool = False
    """True also keeps the newest issue in a file named "latest"."""
    periods: bool = False
    """True also delivers the peak and the mean of each of the [periods], and the [[windows]]."""
    stand_in: bool = False
    """True delivers the best that is known in place of an issue that is missing at its deadline."""


class Display(Section):
    """The board, the report and the messages. Without a timezone or a unit here, they take the delivery's."""

    language: Literal["en", "zh"] = "en"
    """Either "en" (English) or "zh" (Chinese)."""
    timezone: Zone | None = None
    unit: Unit | None = None


class Retention(Section):
    """Removing what is old. Without it, the store and Dagster's history grow for ever."""

    enabled: bool = False
    """True removes old inputs, models, updates and runs, which no new forecast needs."""
    keep: Days | None = None
    received: bool = False
    """True also removes received data of that age. It cannot be made again."""
    forecasts: bool = False
    """True also removes issued forecasts of that age, with their scores. Delivered files stay."""


class Cluster(Section):
    """Several machines. The environment gives WINDFIX_POSTGRES_URL and WINDFIX_REDIS_URL."""

    enabled: bool = False
    """True sends each step to a `windfix worker`."""
    patience: Period = 60 * SECOND
    """A worker that is silent for this long is taken to be gone, and its step is sent again."""


def _as_list(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    return [] if value == "" else [value]


def _as_written(values: list[str]) -> str | list[str]:
    return values if len(values) > 1 else "".join(values)


Value = TypeVar("Value")
OneOrMore = Annotated[list[Value], BeforeValidator(_as_list), PlainSerializer(_as_written)]
Service = Literal["auto", "json", "dingtalk", "wecom", "feishu", "slack"]


class Webhook(NamedTuple):
    """One of the webhooks. Its URL and its secret are as the settings write them."""

    url: str
    service: str
    secret: str
    label: str
    """What messages call it, as they must not quote its URL."""


class Alerts(Section):
    """When the checks complain, and whom they tell."""

    webhook: OneOrMore[str] = Field([], repr=False)
    """A URL, or a list of them, to call when something is wrong. "env:NAME" reads a variable."""
    service: OneOrMore[Service] = ["auto"]
    """Its layout: json, dingtalk, wecom, feishu or slack. "auto" goes by the URL's host."""
    secret: OneOrMore[str] = Field([], repr=False)
    """The key that DingTalk or Feishu messages are signed with, or "env:NAME"."""
    warnings: bool = False
    """True also calls it when a wind warning begins, grows or is withdrawn."""
    on_checks: Literal["all"] | list[str] = []
    """Further checks that call it when they fail: "all", or a list of their names."""
    stale_after: Period = 12 * HOUR
    """A station is stale if its last good observation is this much older than the newest cutoff."""
    skill_window: Period = 14 * DAY
    """Recent skill is measured over the issues of this period."""
    least_free: float = Field(0.05, ge=0, lt=1)
    """The share of the store's disk that should stay free."""
    unit_ratio: float = Field(1.7, gt=1)
    """Observed and forecast speeds whose means differ by this factor may be in different units."""

    def webhooks(self) -> list[Webhook]:
        """Return each webhook. A service or a secret that is given only once holds for all of them."""
        count = len(self.webhook)
        services = self.service if len(self.service) > 1 else (self.service or ["auto"]) * count
        secrets = self.secret if len(self.secret) > 1 else (self.secret or [""]) * count
        labels = ["The webhook"] if count == 1 else [f"Webhook {place + 1}" for place in range(count)]
        return list(map(Webhook, self.webhook, services, secrets, labels))

    @field_validator("webhook", "secret", mode="before")
    @classmethod
    def _is_secret(cls, value: Any) -> Any:
        remember_secrets_in(value, is_secret=True)
        return value

    @field_validator("webhook")
    @classmethod
    def _are_web_addresses(cls, urls: list[str]) -> list[str]:
        if not all(url.startswith(("http://", "https://", "env:")) for url in urls):
            raise ValueError("must start with http://, https:// or env:")
        if len(set(urls)) < len(urls):
            raise ValueError("it lists the same URL twice")
        return urls

    @model_validator(mode="after")
    def _one_for_each_webhook(self) -> Self:
        for name, values in (("service", self.service), ("secret", self.secret)):
            if self.webhook and len(values) not in (0, 1, len(self.webhook)):
                raise ValueError(f"give one {name} for all the webhooks, or a list with one for each")
        return self
