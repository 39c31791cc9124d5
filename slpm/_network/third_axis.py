"""The third axis of a network, along which it has periods or layers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from slpm._messages import refusal


@dataclass(frozen=True)
class Slicing:
    """What a network's slices are."""

    name: str
    is_time: bool

    @classmethod
    def of(cls, time: Any, layers: Any) -> "Slicing | None":
        """From the two options."""
        if time is not None and layers is not None:
            raise refusal(advice="Give `time` or `layers`, but not both. A fit has one third axis.")
        name = layers if time is None else time
        return None if name is None else cls(str(name), time is not None)

    @property
    def option(self) -> str:
        """The one that asks for such slices."""
        return "time" if self.is_time else "layers"

    @property
    def attrs(self) -> dict[str, str]:
        """By which an array that was read from a file remembers them."""
        return {f"slpm_{self.option}": self.name}

    @classmethod
    def remembered(cls, attrs: Mapping[Any, Any]) -> "Slicing | None":
        return cls.of(attrs.get("slpm_time"), attrs.get("slpm_layers"))
