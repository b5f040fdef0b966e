"""What a complex frequency z means to an engineer."""

from typing import TYPE_CHECKING

from ..arrays import Array


class Damped:
    """Frequencies and damping, for a result whose ``eigenvalues`` are complex frequencies in Hz."""

    if TYPE_CHECKING:

        @property
        def eigenvalues(self) -> Array:
            """The complex frequencies."""

    @property
    def frequencies(self) -> Array:
        """Re z, in Hz."""
        return self.eigenvalues.real

    @property
    def damping_ratios(self) -> Array:
        """Im z / |z|."""
        return self.eigenvalues.imag / abs(self.eigenvalues)

    @property
    def loss_factors(self) -> Array:
        """Im z² / Re z²."""
        squares = self.eigenvalues**2
        return squares.imag / squares.real
