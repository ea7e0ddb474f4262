"""`python -m portal.expression.steps STEP --infile FILE [--NAME VALUE]...`, in an empty folder."""

import importlib
import sys
import warnings

from portal.expression.steps import REFUSED
from portal.expression.steps.work import Work
from portal.support.errors import Refusal


def main() -> None:
    step, *arguments = sys.argv[1:]
    # NumPy warns of every row that has no values, and Matplotlib of every letter that it lacks.
    warnings.simplefilter("ignore")
    work = Work(step, arguments)
    try:
        importlib.import_module(f"portal.expression.steps.{step.lower()}").run(work)
    except Refusal as refusal:
        print(refusal.message, file=sys.stderr)
        sys.exit(REFUSED)
    except MemoryError:
        print("The table needs more memory than a job may use. Extract a part.", file=sys.stderr)
        sys.exit(REFUSED)
    work.write_provenance()


main()
