"""`tsbench import`."""

from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result, shell_words
from tsbench.errors import TsbenchError
from tsbench.files import refuse_to_replace, write_text


def run(arguments: list[str]) -> int:
    """Write a spec that repeats the trainings of a repository's scripts."""
    parser = Parser(
        "import",
        "Turn a paper's shell scripts into a spec for `tsbench reproduce`. This runs the "
        "repository's code, in a scratch copy and without training.",
    )
    parser.add_argument("scripts", nargs="+", metavar="SCRIPT", help="scripts of one repository")
    parser.add_argument("--out", metavar="SPEC.yaml", required=True, help="the spec to write")
    parser.add_argument("--datasets", nargs="+", help="only these datasets")
    parser.add_argument("--loss", metavar="FILE.py:NAME", help="its loss, to be checked and used")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier spec")
    options = parser.parse_args(arguments)
    out = Path(options.out).expanduser()
    if out.suffix not in (".yaml", ".yml"):
        raise TsbenchError(f"--out must end in .yaml, which {out} does not.")
    refuse_to_replace(out, options.overwrite, "add --overwrite")

    start_engine()
    from tsbench.config.scripts.importing import import_scripts

    scripts = [Path(script).expanduser() for script in options.scripts]
    datasets = [name.lower() for name in sweeps.split_list(options.datasets)]
    spec, text = import_scripts(scripts, datasets, options.loss)
    write_text(out, text)
    labels = "; ".join(column["label"] for column in spec["columns"])
    print_result(f"Wrote {out}: {labels} on {', '.join(spec['datasets'])}.")
    print_result(*spec.get("notes", ["No difference from the repository's training was found."]))
    print_result(f"Next: {shell_words(['tsbench', 'reproduce', str(out)])}")
    return 0
