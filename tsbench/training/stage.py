"""The stages in which a model trains."""

from dataclasses import dataclass

from tsbench.training.optimisation import Schedule


@dataclass(frozen=True)
class Stage:
    """One stage of training, with an optimiser of its own. It ends on its best weights.

    Attributes:
        name: What logs call it.
        trains: Names of the submodules that learn, by default all.
        freezes: Names of the submodules that do not.
        epochs: Its length, by default the trainer's `max_epochs`.
        learning_rate: Its learning rate, by default the model's.
        rate_scale: A factor on that rate.
        loss: Its loss, by default the model's.
        schedule: Its schedule, by default the model's.
        must_improve: Keep the best weights of the stage before, unless this one beats them.
        pretraining: Validate on the model's own `predict_and_target`, not on its forecast.
        then_solve: For the last stage: call the model's `solve` after it, not before the first.
    """

    name: str = "train"
    trains: tuple[str, ...] | None = None
    freezes: tuple[str, ...] = ()
    epochs: int | None = None
    learning_rate: float | None = None
    rate_scale: float = 1.0
    loss: str | None = None
    schedule: Schedule | None = None
    must_improve: bool = False
    pretraining: bool = False
    then_solve: bool = False

    def learns(self, parameter_name: str) -> bool:
        """Return whether this stage changes a parameter."""
        owner = parameter_name.partition(".")[0]
        return (self.trains is None or owner in self.trains) and owner not in self.freezes
