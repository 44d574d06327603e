"""What the user asks of a repair, from the command or from the Python call."""

from dataclasses import dataclass, field

from qlr_cli.formats.picture import Picture
from qlr_cli.marking.selection import Selection
from qlr_cli.methods.base import Context
from qlr_cli.repair.choice import Choice, is_photograph
from qlr_cli.repair.cleaning import Cleaning


@dataclass(frozen=True)
class Request:
    """All that decides the repaired samples, beside the input and its marks."""

    for_photographs: Choice
    for_other_data: Choice
    context: Context
    cleaning: Cleaning = field(default_factory=Cleaning)
    confines: Selection = field(default_factory=Selection)  # of which the frames are cleaned
    white: float | None = None
    black: float | None = None

    def choice_for(self, picture: Picture) -> Choice:
        """The method and the parameters that fill this picture, or a clip with this frame."""
        return self.for_photographs if is_photograph(picture) else self.for_other_data
