"""The built-ins that read the model's unit and the names of its nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from opalg.api import networks
from opalg.errors import ModelError


@dataclass(frozen=True)
class InModel:
    """A function that is given the model's unit, and a way to look names up."""

    name: str

    def call(
        self,
        args: Sequence[object],
        named: Mapping[str, object],
        unit: str | None,
        look_up: Callable[[str], object],
    ) -> object:
        """Its value."""
        if self.name == "inductive":
            if len(args) != 1 or named:
                raise ModelError("inductive takes one inductance, as in inductive(12 nH)")
            return networks.inductive(args[0], unit)
        if not 1 <= len(args) <= 2 or isinstance(named.get("unit"), str):
            raise ModelError(
                'charging takes capacitors and nodes, as in charging(capacitors, q=("A", "B"))'
            )
        return networks.charging_by_name(args[0], [*args, None][1], named, look_up, unit)

    def __call__(self, *args: object, **named: object) -> object:
        raise ModelError(f"{self.name} must be called in a model. In Python use opalg.{self.name}")
