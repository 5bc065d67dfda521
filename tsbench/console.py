"""Standard error, for progress and notices. Results go to standard output."""

from lightning.pytorch.utilities import rank_zero_only
from rich.console import Console

# No markup: brackets in a user's file or column name must stay text.
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@rank_zero_only
def notice(message: str) -> None:
    """Tell the user something once, however many processes are training."""
    stderr.print(message)
