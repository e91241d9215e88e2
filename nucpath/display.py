"""One way for results to describe themselves, as text and in a notebook."""

from abc import ABC, abstractmethod
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape


class Summarized(ABC):
    """Derives `repr` and the notebook display from `summary()`."""

    @abstractmethod
    def summary(self) -> dict[str, object]:
        """Return the few facts that describe this object, as plain Python values."""

    def _shown(self) -> dict[str, str]:
        return {name: show(value) for name, value in self.summary().items()}

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}={text}" for name, text in self._shown().items())
        return f"{type(self).__name__}({facts})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>"
            for name, text in self._shown().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def show(value: object) -> str:
    """Format a value for reading."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def bound(value: float, *, upper: bool, digits: int = 6) -> float:
    """Round a bound outwards, so that what is printed is still a bound."""
    context = Context(prec=digits, rounding=ROUND_CEILING if upper else ROUND_FLOOR)
    return float(context.create_decimal(repr(float(value))))
