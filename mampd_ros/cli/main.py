"""The entry point of `mampd`: exit codes, and nothing else."""

import os
import sys

from mampd_ros.model.errors import InputError, InvalidPlanError, MampdError
from mampd_ros.model.process import prepare_process, report_crash, say

DONE, NO_PLAN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: list[str] | None = None) -> int:
    prepare_process()
    from mampd_ros.cli.arguments import build_parser

    arguments = build_parser(sys.argv[1:] if argv is None else argv).parse_args(argv)
    import logging  # which --version and --help need not wait for

    logging.basicConfig(format="warning: %(message)s")
    try:
        arguments.run(arguments)
    except InputError as error:
        say(f"error: {error}")
        return BAD_INPUT
    except MampdError as error:
        kind = "invalid plan" if isinstance(error, InvalidPlanError) else "no plan"
        say(f"{kind}: {error}")
        return NO_PLAN
    except BrokenPipeError:  # as with `| head`
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except OSError as error:  # such as a full disk under stdout
        say(f"error: {error}")
        return BAD_INPUT
    except Exception as error:
        return report_crash(error)
    return DONE
