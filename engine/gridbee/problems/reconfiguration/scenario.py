"""What can be asked of a feeder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from gridbee.model.options import Options, coerced, require
from gridbee.model.types import Id
from gridbee.network.scenario import NetworkScenario

_SCOPES = ("all", "file")


@dataclass(frozen=True, kw_only=True)
class Profile(Options):
    """Periods of a day or a year: factors on every load and on the solar capacity, and each period's hours.

    Without `solar` there is no sun, and without `hours` each period lasts one.
    """

    load: tuple[float, ...]
    solar: tuple[float, ...] = ()
    hours: tuple[float, ...] = ()

    def validate(self) -> None:
        require(len(self.load) > 0, "A profile needs at least one period.")
        for name, values in (("load", self.load), ("solar", self.solar), ("hours", self.hours)):
            require(len(values) in (0, len(self.load)), f"The profile's {name} needs one value for each period.")
            require(min(values, default=0) >= 0, f"The profile's {name} cannot be negative.")
        require(min(self.hours, default=1) > 0, "Each period of a profile lasts more than 0 hours.")


@dataclass(frozen=True, kw_only=True)
class ReconfigurationScenario(NetworkScenario):
    """`weights` are those of loss, balance, voltage deviation and switching."""

    weights: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    scaling: Literal["relative", "raw"] = "relative"
    balance_rating_mva: float | None = None  # for branches without a rating; it limits nothing
    switchable: str | tuple[Id, ...] = "file"  # "file", "all" or branches; a list may include either word
    locks: tuple[Id, ...] = ()
    max_switching: int | None = None
    priority: Literal["loss", "operations"] = "loss"
    solar_kw: Mapping[Id, float] = field(default_factory=dict)
    profile: Profile | None = None
    price_per_mwh: float = 100.0

    def __post_init__(self) -> None:
        items = coerced(self.switchable, tuple[Id, ...], "switchable")
        items = tuple(str(item).lower() if str(item).lower() in _SCOPES else item for item in items if item != "")
        object.__setattr__(self, "switchable", "file")  # the general check takes one type for each field
        super().__post_init__()
        object.__setattr__(self, "switchable", items[0] if len(items) == 1 and items[0] in _SCOPES else items)

    @property
    def switchable_scope(self) -> str | None:
        """Whether every line ("all") or the file's switches ("file") may change; None if only listed branches may."""
        items = (self.switchable,) if isinstance(self.switchable, str) else self.switchable
        return next((scope for scope in _SCOPES if scope in items), None)

    @property
    def switchable_branches(self) -> tuple[Id, ...]:
        return () if isinstance(self.switchable, str) else tuple(own for own in self.switchable if own not in _SCOPES)

    @property
    def tolerates(self) -> bool:
        """Restoration tolerates by default, since supply comes before a limit that was already broken."""
        return bool(self.outages) if self.existing_violations is None else super().tolerates

    @property
    def is_loss_alone(self) -> bool:
        return not any(self.weights[1:])

    def validate(self) -> None:
        super().validate()
        require(min(self.weights) >= 0 and max(self.weights) > 0, "No weight may be negative, and one must be above 0.")
        require(self.balance_rating_mva is None or self.balance_rating_mva > 0, "balance_rating_mva must be above 0.")
        require(self.max_switching is None or self.max_switching >= 0, "max_switching cannot be negative.")
        require(min(self.solar_kw.values(), default=0) >= 0, "Solar capacity cannot be negative.")
        require(self.price_per_mwh >= 0, "The price cannot be negative.")
        require(
            self.profile is None or self.is_loss_alone, "With a profile the objective is energy loss: drop the weights."
        )
        require(
            self.priority == "loss" or self.is_loss_alone, "With operations first, loss comes next: drop the weights."
        )
