"""The table of `tsbench doctor`, to paste into a bug report."""

from functools import cache

import torch

from tsbench import kernels
from tsbench.checks import doctor
from tsbench.console import notice
from tsbench.kernels.availability import processor
from tsbench.report.text_table import TextTable
from tsbench.runs import provenance
from tsbench.runs.devices import unusable_gpu_reason, usable_gpus


def examine() -> tuple[TextTable, bool]:
    """Run every setup that this machine allows. Return the table, and whether all passed."""
    reference = cache(doctor.reference)
    rows, errors, passed = [], [], True
    not_run: dict[str, dict[str, None]] = {}
    for setup in doctor.setups():
        if reason := setup.unavailable_reason():
            not_run.setdefault(reason, {})[f"{setup.place} in {setup.precision}"] = None
            continue
        row = [setup.place, setup.precision, "yes" if setup.sam else "no"]
        notice(f"Checking {row[0]} in {row[1]}, SAM: {row[2]}.")
        for model in doctor.MODELS:
            try:
                gap = doctor.trained(setup.config(model)).mse / reference(model, setup.sam) - 1
            except Exception as error:  # whatever it is, the report is where it belongs
                errors.append(f"{model}, {row[0]}, {row[1]}: {type(error).__name__}: {error}")
                gap = float("nan")
            is_near = abs(gap) <= setup.tolerance
            row.append(f"{'ok' if is_near else 'FAIL'} {gap:+.3%}")
            passed = passed and is_near
        rows.append(row)
    notes = [
        f"Each cell is the test MSE against plain PyTorch's in fp32 on the CPU. It may differ by "
        f"{doctor.EXACT:.1%}, or by {doctor.ROUGH:.0%} in half precision and for SAM under DDP.",
        *errors,
        *(f"Not run, since {reason}: {', '.join(setups)}." for reason, setups in not_run.items()),
        *machine(),
    ]
    return TextTable(
        "tsbench doctor", ["device", "precision", "SAM", *doctor.MODELS], rows, notes
    ), passed


def machine() -> list[str]:
    """The versions, the CPU and the GPUs, in a line each."""
    gpus = ", ".join(torch.cuda.get_device_name(gpu) for gpu in range(usable_gpus()))
    library = kernels.current()
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    return [
        f"Versions: {versions}, CUDA {torch.version.cuda or 'none'}, commit {provenance.commit()}.",
        f"CPU: {processor()}, {provenance.system()}, "
        f"kernels: {library.instructions if library else 'none'}.",
        unusable_gpu_reason() or f"GPUs: {gpus or 'none'}.",
    ]
